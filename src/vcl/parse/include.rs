//! Splices in the files that `include` names.

use super::Parser;
use crate::vcl::syntax::{Declaration, Statement, Text};

/// What an `include` counts for at least, so that tiny files cannot be read without end.
const LEAST_INCLUDED_SIZE: usize = 256;

impl Parser<'_> {
    pub(super) fn include(
        &mut self,
        name: Text,
        declarations: &mut Option<&mut Vec<Declaration>>,
        statements: &mut Vec<Statement>,
    ) {
        let Some(text) = self.resolve(&name) else { return };
        let file = self.diagnostics.sources.add(&name.value, &text);
        let text = file.text.clone();
        let outer = std::mem::replace(&mut self.file, file);
        self.including.push(name.value);
        self.depth += 1;
        if let Some(root) = self.read(&text) {
            self.items(root, declarations, statements);
        }
        self.depth -= 1;
        self.including.pop();
        self.file = outer;
    }

    fn resolve(&mut self, name: &Text) -> Option<String> {
        let (options, Text { value: name, span }) = (&self.options.vcl, name);
        let limits = &self.options.limits;
        let most = limits.source_size.min(u32::MAX as usize / 2);
        let stem = |name: &str| name.strip_suffix(".vcl").unwrap_or(name).to_owned();
        let message = if self.size > most || self.diagnostics.is_full() {
            return None;
        } else if self.including.iter().any(|outer| stem(outer) == stem(name)) {
            format!("`{name}` includes itself: {} -> {name}", self.including.join(" -> "))
        } else if self.including.len() >= limits.include_depth {
            "includes are nested more deeply than the limit `include_depth` allows".to_owned()
        } else {
            let found = options.resolve(name);
            self.size += found.as_ref().map_or(0, String::len).max(LEAST_INCLUDED_SIZE);
            match found {
                _ if self.size > most => {
                    format!("with this file the source outgrows the limit `source_size` of {most}")
                }
                Ok(text) => return Some(text),
                Err(error)
                    if options.allow_undeclared && error.kind() == std::io::ErrorKind::NotFound =>
                {
                    let message = format!("`{name}` was not found, and is taken as empty");
                    self.diagnostics.warning(*span, message);
                    return None;
                }
                Err(error) => format!("cannot include `{name}`: {error}"),
            }
        };
        self.diagnostics.error(*span, message);
        None
    }
}
