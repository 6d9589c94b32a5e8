//! The names that the file and the host declare, and the entries of ACLs and tables.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use rulejit_jit::ir::Span;

use super::Checker;
use crate::vcl::service::acl::{Acl, Entry};
use crate::vcl::service::director::Directors;
use crate::vcl::service::ratelimit::{Ledger, Limiter};
use crate::vcl::service::table::Table;
use crate::vcl::syntax::{AclEntry, Declaration, Declared, Expression, ExpressionKind, Name, Text};
use crate::vcl::typed::{Constant, Kind};
use crate::vcl::types::VclType;

/// Each has names of its own. Directors are among the backends.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Category {
    Acl,
    Table,
    Backend,
    RateCounter,
    PenaltyBox,
}

impl Category {
    pub fn word(self) -> &'static str {
        ["ACL", "table", "backend", "rate counter", "penalty box"][self as usize]
    }

    fn of(declared: &Declared) -> Option<Category> {
        Some(match declared {
            Declared::Sub(_) => return None,
            Declared::Acl(_) => Category::Acl,
            Declared::Table { .. } => Category::Table,
            Declared::Backend | Declared::Director { .. } => Category::Backend,
            Declared::RateCounter => Category::RateCounter,
            Declared::PenaltyBox => Category::PenaltyBox,
        })
    }
}

#[derive(Default)]
pub(super) struct Declarations {
    /// By [`Category`].
    names: [HashMap<Box<str>, Constant>; 5],
    /// The type of each table's values. One that is only assumed has none.
    pub table_types: HashMap<Box<str>, VclType>,
    /// The backends that are not directors, in order.
    pub plain_backends: Vec<String>,
    /// The first of those, unless it is only assumed.
    pub default_backend: Option<String>,
    pub directors: Arc<Directors>,
    ledger: Option<Arc<Ledger>>,
}

impl Declarations {
    pub fn get(&self, category: Category, name: &str) -> Option<Constant> {
        self.names[category as usize].get(name).cloned()
    }

    pub fn names(&self, category: Category) -> impl Iterator<Item = &str> {
        self.names[category as usize].keys().map(|name| &**name)
    }

    fn insert(&mut self, category: Category, name: &str, value: Constant) -> Constant {
        self.names[category as usize].insert(name.into(), value.clone());
        value
    }

    fn insert_acl(&mut self, name: &str, entries: &[Entry]) -> Constant {
        self.insert(
            Category::Acl,
            name,
            Constant::resource(&format!("acl {name}"), Acl::new(entries)),
        )
    }

    fn insert_table(&mut self, name: &str, table: Table) -> Constant {
        self.insert(Category::Table, name, Constant::resource(&format!("table {name}"), table))
    }

    /// Declares something that has no entries.
    fn insert_empty(&mut self, category: Category, name: &str) -> Constant {
        let value = match category {
            Category::Acl => return self.insert_acl(name, &[]),
            Category::Table => return self.insert_table(name, Table::default()),
            Category::Backend => {
                self.plain_backends.push(name.to_owned());
                Constant::text(name)
            }
            Category::RateCounter | Category::PenaltyBox => {
                let ledger = self.ledger.get_or_insert_default().clone();
                let limiter = Limiter { ledger, index: self.names[category as usize].len() };
                Constant::resource(&format!("{} {name}", category.word()), limiter)
            }
        };
        self.insert(category, name, value)
    }
}

impl Checker<'_> {
    /// Tables come last, because their values can name the others.
    pub(super) fn declare(&mut self, declarations: &[Declaration]) {
        self.declared.ledger = self.options.vcl.ledger.clone();
        let mut directors = Vec::new();
        let mut seen = HashSet::default();
        for Declaration { name, kind } in declarations {
            let Some(category) = Category::of(kind) else { continue };
            if !seen.insert((category as usize, &name.text)) {
                self.error(
                    name.span,
                    format!("the {} `{}` is declared twice", category.word(), name.text),
                );
                continue;
            }
            match kind {
                Declared::Table { .. } => {}
                Declared::Acl(entries) => self.acl(name, entries),
                Declared::Director { policy, fields, members } => {
                    self.declared.insert(category, &name.text, Constant::text(&*name.text));
                    directors.push((name, policy, &fields[..], &members[..]));
                }
                _ => drop(self.declared.insert_empty(category, &name.text)),
            }
        }
        self.declare_hosts();
        self.declared.default_backend = self.declared.plain_backends.first().cloned();
        self.directors(&directors);
        for Declaration { name, kind } in declarations {
            if let Declared::Table { ty, entries } = kind {
                self.table(name, ty.as_ref(), entries);
            }
        }
    }

    fn declare_hosts(&mut self) {
        let options = &self.options.vcl;
        for name in &options.backends {
            if self.declared.get(Category::Backend, name).is_none() {
                self.declared.insert_empty(Category::Backend, name);
            }
        }
        for (name, lines) in &options.acls {
            let mut entries = Vec::new();
            for (number, line) in (1..).zip(lines.iter()) {
                entries.extend(Entry::parse(line).unwrap_or_else(|cause| {
                    let message = format!("entry {number} of the supplied ACL `{name}`: {cause}");
                    self.error(Span::default(), message);
                    Vec::new()
                }));
            }
            self.declared.insert_acl(name, &entries);
        }
        for (name, entries) in &options.tables {
            // A STRING holds no NUL.
            let text = |text: &str| Constant::text(text.split('\0').next().unwrap_or_default());
            let table = entries.iter().map(|(key, value)| (key.as_bytes().into(), text(value)));
            self.declared.insert_table(name, table.collect());
            self.declared.table_types.insert(name.as_str().into(), VclType::String);
        }
    }

    /// What a name stands for where something of this category is wanted.
    pub(super) fn resolve(
        &mut self,
        category: Category,
        name: &str,
        span: Span,
    ) -> Option<Constant> {
        if let Some(found) = self.declared.get(category, name) {
            return Some(found);
        }
        let word = category.word();
        if self.options.vcl.allow_undeclared {
            let assumption = if category == Category::Backend { "to exist" } else { "to be empty" };
            let message = format!("the {word} `{name}` is not declared, and is taken {assumption}");
            self.diagnostics.warning(span, message);
            return Some(self.declared.insert_empty(category, name));
        }
        let known =
            self.declared.names(category).take(if self.diagnostics.is_full() { 0 } else { 1000 });
        let supply = match category {
            Category::Acl => "supply it with `--acl`, ",
            Category::Table => "supply it with `--table`, ",
            Category::Backend => "name it with `--vcl-backend`, ",
            _ => "",
        };
        self.diagnostics
            .error(span, format!("unknown {word} `{name}`"))
            .with_help(format!("declare it, {supply}or pass `--allow-undeclared`"))
            .suggest(name, known);
        None
    }

    fn acl(&mut self, name: &Name, written: &[AclEntry]) {
        let mut entries = Vec::new();
        for AclEntry { negated, address, bits } in written {
            let span = bits.as_ref().map_or(address.span, |bits| address.span.to(bits.span));
            let bits = bits.as_ref().map(|bits| match bits.kind {
                ExpressionKind::Integer(bits) => bits,
                _ => -1,
            });
            match Entry::new(&address.value, bits, *negated) {
                Ok(networks) => entries.extend(networks),
                Err(cause) => {
                    let help = "an entry is an address in quotes, with any mask outside: `\"10.0.0.0\"/8;`";
                    self.error(span, cause).with_help(help);
                }
            }
        }
        self.declared.insert_acl(&name.text, &entries);
    }

    fn table(&mut self, name: &Name, written: Option<&Name>, entries: &[(Text, Expression)]) {
        let ty = written.and_then(|ty| self.type_named(ty)).unwrap_or(VclType::String);
        let mut table = Table::default();
        for (key, value) in entries {
            let constant = self.table_value(value, ty).unwrap_or(Constant::initial(ty));
            if table.insert(key.value.as_bytes().into(), constant).is_some() {
                self.error(key.span, format!("the key {:?} is in this table twice", key.value));
            }
        }
        if ty == VclType::Time {
            self.error(name.span, "a table cannot hold values of type TIME");
        } else if !self.options.vcl.tables.contains_key(&*name.text) {
            self.declared.insert_table(&name.text, table);
            self.declared.table_types.insert(name.text.clone(), ty);
        } else if ty != VclType::String {
            self.error(
                name.span,
                format!("this table holds {ty}, but a supplied table holds STRING"),
            );
        }
    }

    fn table_value(&mut self, value: &Expression, ty: VclType) -> Option<Constant> {
        let is_flag = matches!(value.kind, ExpressionKind::Bool(_));
        match self.value(value, ty)?.kind {
            Kind::Constant(constant) if is_flag == (ty == VclType::Bool) => Some(constant),
            _ => self.fail(value.span, format!("a table's value must be a literal of type {ty}")),
        }
    }
}
