//! Directors: their policies and members.

use std::sync::Arc;

use foldhash::HashMap;

use super::declaration::Category;
use super::{Checker, graph};
use crate::vcl::service::director::{Director, Directors, Member, Policy};
use crate::vcl::syntax::{Expression, ExpressionKind, Field, Name};

impl Checker<'_> {
    #[expect(clippy::type_complexity, reason = "these are the parts of the declaration")]
    pub(super) fn directors(&mut self, written: &[(&Name, &Name, &[Field], &[Vec<Field>])]) {
        let directors = written.iter().map(|&(name, policy, fields, members)| {
            let members = members.iter().filter_map(|member| self.member(name, member)).collect();
            self.unread(
                fields,
                &["quorum", "key", "retries", "seed", "vnodes_per_node", "shield", "is_ssl"],
            );
            let quorum = self.number(fields, "quorum", "a percentage, such as `50%`", |it| {
                (0.0..=100.0).contains(&it)
            });
            let quorum = quorum.unwrap_or(0.0);
            let policy = match (self.policy(policy), field(fields, "key").map(|key| &key.kind)) {
                (Policy::Hash, Some(ExpressionKind::Name(key))) if **key == *"client" => {
                    Policy::Client
                }
                (policy, _) => policy,
            };
            Director { name: name.text.clone(), policy, quorum, members }
        });
        let mut directors: Vec<_> = directors.collect();
        for shield in directors.iter_mut().filter(|director| director.policy == Policy::Shield) {
            let origin = self.declared.default_backend.as_deref().unwrap_or_default();
            shield.members = vec![Member { name: origin.into(), id: origin.into(), weight: 1.0 }];
        }
        let indices: HashMap<_, _> = written.iter().map(|it| &it.0.text).zip(0..).collect();
        let nested = |director: &Director| -> Vec<usize> {
            director
                .members
                .iter()
                .filter_map(|member| indices.get(&member.name).copied())
                .collect()
        };
        let nested: Vec<_> = directors.iter().map(nested).collect();
        let edge = |director: usize, number| nested[director].get(number).copied();
        match graph::postorder(directors.len(), 0..directors.len(), edge) {
            Ok(order) => {
                let mut directors: Vec<_> = directors.into_iter().map(Some).collect();
                let ordered = order.into_iter().filter_map(|index| directors[index].take());
                self.declared.directors = Arc::new(Directors::new(ordered.collect()));
            }
            Err((index, _)) => {
                self.error(written[index].0.span, "this director is among its own members");
            }
        }
    }

    fn policy(&mut self, name: &Name) -> Policy {
        const BY_HASH: &str = "this director spreads requests by a hash that is not Fastly's, \
            so a request may go to another member than it would there";
        const SHIELD: &str =
            "there is no shield away from Fastly, so this stands for the first backend";
        let (policy, caveat) = match &*name.text {
            "random" => (Policy::Random, None),
            "fallback" => (Policy::Fallback, None),
            "hash" | "chash" => (Policy::Hash, Some(BY_HASH)),
            "client" => (Policy::Client, Some(BY_HASH)),
            "shield" => (Policy::Shield, Some(SHIELD)),
            other => {
                self.error(name.span, format!("`{other}` is not a director's policy"))
                    .with_help("the policies are random, fallback, hash, chash, client and shield");
                (Policy::Random, None)
            }
        };
        if let Some(caveat) = caveat {
            self.diagnostics.warning(name.span, caveat);
        }
        policy
    }

    fn member(&mut self, director: &Name, fields: &[Field]) -> Option<Member> {
        let Some(Expression { kind: ExpressionKind::Name(name), span }) = field(fields, "backend")
        else {
            return self.fail(director.span, "each member of a director needs `.backend = NAME;`");
        };
        self.resolve(Category::Backend, name, *span)?;
        self.unread(fields, &["backend", "weight", "id"]);
        let weight = self.number(fields, "weight", "a number above zero", |it| it > 0.0);
        let id = match field(fields, "id").map(|id| &id.kind) {
            Some(ExpressionKind::String(id)) => id,
            _ => name,
        };
        Some(Member { name: name.clone(), id: id.clone(), weight: weight.unwrap_or(1.0) })
    }

    /// The value of a field, if it is there and fits.
    fn number(
        &mut self,
        fields: &[Field],
        name: &str,
        wanted: &str,
        fits: fn(f64) -> bool,
    ) -> Option<f64> {
        let value = field(fields, name)?;
        match value.kind {
            ExpressionKind::Integer(number) if fits(number as f64) => Some(number as f64),
            ExpressionKind::Float(number) if fits(number) => Some(number),
            _ => self.fail(value.span, format!("`.{name}` must be {wanted}")),
        }
    }

    /// Warns of the fields that are not among these.
    fn unread(&mut self, fields: &[Field], known: &[&str]) {
        for Field { name, .. } in fields.iter().filter(|it| !known.contains(&&*it.name.text)) {
            self.diagnostics
                .warning(name.span, format!("`.{}` means nothing here, and is ignored", name.text))
                .suggest(&name.text, known.iter().copied());
        }
    }
}

fn field<'f>(fields: &'f [Field], name: &str) -> Option<&'f Expression> {
    fields.iter().find(|field| *field.name.text == *name)?.value.as_ref()
}
