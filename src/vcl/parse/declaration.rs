//! Subroutines, ACLs, tables, backends, directors and rate limiters.

use pest::iterators::Pair;

use super::{Children, Parser, Rule};
use crate::vcl::syntax::{AclEntry, Declaration, Declared, Field, Sub};

impl Parser<'_> {
    pub(super) fn declaration(&mut self, pair: Pair<'_, Rule>) -> Declaration {
        let rule = pair.as_rule();
        let mut parts = Children::of(pair);
        let counter = parts.optional(Rule::counter_kind);
        let name = self.name(parts.required());
        let kind = match rule {
            Rule::sub => {
                let parameters =
                    parts.optional(Rule::parameters).into_iter().flat_map(Children::of);
                let parameters = parameters
                    .map(Children::of)
                    .map(|mut names| (self.name(names.required()), self.name(names.required())))
                    .collect();
                let result = parts.optional(Rule::name).map(|ty| self.name(ty));
                Declared::Sub(Sub { parameters, result, body: self.block(parts.required()) })
            }
            Rule::acl => Declared::Acl(parts.map(|entry| self.acl_entry(entry)).collect()),
            Rule::table => {
                let ty = parts.optional(Rule::name).map(|ty| self.name(ty));
                let entries = parts.map(Children::of).map(|mut entry| {
                    (self.text(entry.required()), self.expression(entry.required()))
                });
                Declared::Table { ty, entries: entries.collect() }
            }
            Rule::backend => Declared::Backend,
            Rule::director => {
                let policy = self.name(parts.required());
                let (fields, members): (Vec<_>, Vec<_>) =
                    parts.partition(|part| part.as_rule() == Rule::field);
                let members = members.into_iter().map(|member| self.fields(Children::of(member)));
                let members = members.collect();
                Declared::Director { policy, fields: self.fields(fields), members }
            }
            _ if counter.is_some_and(|kind| kind.as_str() == "penaltybox") => Declared::PenaltyBox,
            _ => Declared::RateCounter,
        };
        Declaration { name, kind }
    }

    fn acl_entry(&mut self, entry: Pair<'_, Rule>) -> AclEntry {
        let mut parts = Children::of(entry);
        AclEntry {
            negated: parts.optional(Rule::not).is_some(),
            address: self.text(parts.required()),
            bits: parts.next().map(|bits| self.expression(bits)),
        }
    }

    fn fields<'i>(&mut self, fields: impl IntoIterator<Item = Pair<'i, Rule>>) -> Vec<Field> {
        let field = |mut parts: Children<'_>| {
            let name = self.name(parts.required());
            let values = parts.filter(|value| value.as_rule() != Rule::fields);
            let values: Vec<_> = values.map(|value| self.expression(value)).collect();
            Field { name, value: values.into_iter().next() }
        };
        fields.into_iter().map(Children::of).map(field).collect()
    }
}
