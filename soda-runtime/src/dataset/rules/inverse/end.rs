//! One end of a relationship.

use crate::dataset::rules::Scope;
use crate::dataset::rules::links::{Links, Partners};
use crate::error::Result;
use crate::record::Dictionary;
use crate::source::catalog::{Entry, terms};

#[derive(Clone, PartialEq)]
pub(in crate::dataset) struct End {
    pub(in crate::dataset::rules) links: Links,
    /// Whether one partner can be there twice.
    pub(super) is_bag: bool,
    /// The index of the other end among the rules.
    pub(in crate::dataset::rules) other: usize,
    /// The indexes of the ends of other relationships, which an object may have in the same property.
    pub(super) twins: Vec<usize>,
}

impl End {
    /// Reads the rules that state ends, and finds the other end of each.
    pub(in crate::dataset::rules) fn read_all(
        stated: &[(&Entry, Scope)],
        dictionary: &Dictionary,
    ) -> Result<Vec<Self>> {
        let mut names = Vec::new();
        for (rule, scope) in stated {
            let own = (scope.family[0].as_str(), dictionary.text(&scope.property)?);
            names
                .push((own, (rule.iri(terms::INVERSE_CLASS)?, rule.iri(terms::INVERSE_PROPERTY)?)));
        }
        let ends = stated.iter().zip(&names).enumerate();
        ends.map(|(index, ((rule, scope), &(own, inverse)))| {
            let other = names.iter().position(|it| *it == (inverse, own));
            let is_twin = |&twin: &usize| {
                let Scope { family, property } = &stated[twin].1;
                twin != index
                    && *property == scope.property
                    && family.iter().any(|ty| scope.family.contains(ty))
            };
            Ok(Self {
                links: Links::read(rule, scope.clone(), dictionary)?,
                is_bag: rule.is_true(terms::IS_BAG),
                other: other.ok_or_else(|| rule.malformed("its other end is not stated"))?,
                twins: (0..stated.len()).filter(is_twin).collect(),
            })
        })
        .collect()
    }

    pub(in crate::dataset::rules) fn has_form_of(&self, other: &Self) -> bool {
        self.links.form == other.links.form && self.is_bag == other.is_bag
    }

    pub(super) fn is_single(&self) -> bool {
        self.links.is_single()
    }

    /// Whether a new link among these partners may break one that the same write has not broken.
    pub(super) fn may_displace(&self, other: &Self, partners: &Partners) -> bool {
        let has_twins = !self.twins.is_empty() || !other.twins.is_empty();
        has_twins || other.is_single() || (self.is_single() && partners.len() > 1)
    }
}
