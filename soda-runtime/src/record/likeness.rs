//! Telling that a change to a record is only one of literals, which most rules and indexes ignore.

use super::body::Body;
use super::name::Name;
use super::node::Node;
use super::value::{Value, Values};
use crate::error::Result;

impl Body<'_> {
    /// Whether another version of this record has the same nodes, predicates, types and links, and
    /// other literals only under predicates that pass a test. In doubt, it has not.
    pub(crate) fn differs_only_in_literals(
        &self,
        other: &Body<'_>,
        may_differ: impl Fn(&Name) -> bool,
    ) -> Result<bool> {
        let mut others = other.encoded_nodes();
        for node in self.encoded_nodes() {
            let ((number, this), Some((other_number, other))) = (node?, others.next().transpose()?)
            else {
                return Ok(false);
            };
            if number != other_number
                || (this != other && !self.are_alike([this, other], &may_differ)?)
            {
                return Ok(false);
            }
        }
        Ok(others.next().is_none())
    }

    fn are_alike(&self, nodes: [&[u8]; 2], may_differ: &impl Fn(&Name) -> bool) -> Result<bool> {
        let (this, other) =
            (Node::parse(nodes[0], self.dictionary)?, Node::parse(nodes[1], self.dictionary)?);
        let is_literal = |values: Values<'_>| values.single().is_some_and(Value::is_literal);
        let mut pairs = this.properties().zip(other.properties());
        Ok(std::ptr::eq(this.shape(), other.shape())
            && pairs.all(|((name, these), (_, others))| {
                these.bytes == others.bytes
                    || (is_literal(these) && is_literal(others) && may_differ(name))
            }))
    }
}
