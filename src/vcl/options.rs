//! What a host tells the compiler about a VCL service.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::service::ratelimit::{Ledger, Limiter};
use crate::Compiler;
use crate::executable::Executable;

type Resolver = dyn Fn(&str) -> io::Result<String> + Send + Sync;

#[derive(Clone, Default)]
pub(crate) struct Options {
    pub(super) entry: Option<String>,
    pub(super) tables: BTreeMap<String, Arc<[(String, String)]>>,
    pub(super) acls: BTreeMap<String, Arc<[String]>>,
    pub(super) backends: Vec<String>,
    pub(super) allow_undeclared: bool,
    resolver: Option<Arc<Resolver>>,
    /// The rate counters and penalty boxes to go on with, in place of new ones.
    pub(super) ledger: Option<Arc<Ledger>>,
}

impl Options {
    /// Makes the next compilation one of the same service: it includes the texts that `earlier`
    /// did, in their order, and shares its rate counters.
    pub(crate) fn repeat(&mut self, earlier: &Executable) {
        let (files, next) = (earlier.sources.files().to_vec(), AtomicUsize::new(1));
        self.resolver = Some(Arc::new(move |name| {
            let file = files.get(next.load(Relaxed)).filter(|file| *file.name == *name);
            let text = file.ok_or(ErrorKind::NotFound)?.text.to_string();
            next.fetch_add(1, Relaxed);
            Ok(text)
        }));
        let program = &earlier.program;
        let mut nodes = program.functions().flat_map(|(_, function)| program.walk(function.body));
        let limiter = nodes.find_map(|node| program.as_constant(node)?.as_resource::<Limiter>());
        self.ledger = limiter.map(|limiter| limiter.ledger.clone());
    }

    /// The text of an included file.
    pub(super) fn resolve(&self, name: &str) -> io::Result<String> {
        match &self.resolver {
            Some(resolver) => resolver(name),
            None => Err(io::Error::new(ErrorKind::NotFound, "no place to include from was given")),
        }
    }
}

/// Options for VCL. The other dialects ignore them.
impl Compiler {
    /// Runs one subroutine instead of the whole request flow. For a snippet, which has only
    /// statements, this names its stage, with or without `vcl_`.
    pub fn entry(mut self, name: impl Into<String>) -> Self {
        self.vcl.entry = Some(name.into());
        self
    }

    /// Supplies a table of strings, as an edge dictionary does. It replaces the entries of a table
    /// that the source declares under that name. Of a repeated key the last value counts.
    ///
    /// ```
    /// use rulejit::{Compiler, Dialect};
    ///
    /// let rule = Compiler::new(Dialect::Vcl)
    ///     .table("plans", [("k-17", "pro")])
    ///     .acl("office", ["192.0.2.0/24", "!192.0.2.9"])
    ///     .compile(r#"client.ip ~ office && table.lookup(plans, req.http.Key) == "pro""#)?;
    /// assert!(rule.matches(r#"{"client_ip": "192.0.2.7", "headers": {"key": "k-17"}}"#)?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn table(
        mut self,
        name: impl Into<String>,
        entries: impl IntoIterator<Item = (impl Into<String>, impl Into<String>)>,
    ) -> Self {
        let entries = entries.into_iter().map(|(key, value)| (key.into(), value.into()));
        self.vcl.tables.insert(name.into(), entries.collect());
        self
    }

    /// Supplies an ACL, in place of any that the source declares under that name. An entry is an
    /// address or a network such as `10.0.0.0/8`, with a `!` before it to leave it out. A bad entry
    /// is a compile error.
    pub fn acl(
        mut self,
        name: impl Into<String>,
        entries: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        self.vcl.acls.insert(name.into(), entries.into_iter().map(Into::into).collect());
        self
    }

    /// Declares a VCL backend, unless the source does. It comes after those of the source.
    pub fn vcl_backend(mut self, name: impl Into<String>) -> Self {
        self.vcl.backends.push(name.into());
        self
    }

    /// Takes a table, ACL, backend, rate counter, penalty box or included file that nothing
    /// supplies as empty, with a warning instead of an error.
    pub fn allow_undeclared(mut self, allow: bool) -> Self {
        self.vcl.allow_undeclared = allow;
        self
    }

    /// Gives the text for the name in an `include`. Without a resolver, nothing can be included.
    pub fn includes(
        mut self,
        resolver: impl Fn(&str) -> io::Result<String> + Send + Sync + 'static,
    ) -> Self {
        self.vcl.resolver = Some(Arc::new(resolver));
        self
    }

    /// Includes the UTF-8 files of a directory: `name.vcl`, or else `name`. An absolute name, or one
    /// with `..`, is refused.
    pub fn include_dir(self, directory: impl Into<PathBuf>) -> Self {
        let directory = directory.into();
        self.includes(move |name| std::fs::read_to_string(include_path(&directory, name)?))
    }
}

/// The file that `include "name";` stands for in a directory: `name.vcl`, or else `name`. An absolute
/// name, or one with `..`, is refused, so a rule can read only the files under the directory.
pub fn include_path(directory: &Path, name: &str) -> io::Result<PathBuf> {
    let stays = |part| matches!(part, Component::Normal(_) | Component::CurDir);
    if !Path::new(name).components().all(stays) {
        let cause = "it lies outside the directory of includes";
        return Err(io::Error::new(ErrorKind::PermissionDenied, cause));
    }
    let usual = directory.join(format!("{}.vcl", name.strip_suffix(".vcl").unwrap_or(name)));
    let missing = format!("there is no file {}", usual.display());
    let found = [usual, directory.join(name)].into_iter().find(|path| path.is_file());
    found.ok_or_else(|| io::Error::new(ErrorKind::NotFound, missing))
}
