//! The links that are yet to be played back, and the objects that they can change.

use foldhash::HashSet;

use super::Link;
use crate::model::Oid;

#[derive(Default)]
pub(super) struct Pending {
    pub(super) links: Vec<Link>,
    /// Whether one of them may take a partner from an object that none of them names.
    pub(super) may_displace: bool,
    /// The objects that the first `noted` links name. Most runs are never asked for them.
    named: HashSet<Oid>,
    noted: usize,
}

impl Pending {
    /// Whether playing the links back may change an object.
    pub(super) fn may_change(&mut self, object: &Oid) -> bool {
        if self.may_displace {
            return true;
        }
        let unnoted = &self.links[std::mem::replace(&mut self.noted, self.links.len())..];
        let names = unnoted.iter().flat_map(|link| [&link.holder.subject, &link.partner]);
        self.named.extend(names.cloned());
        self.named.contains(object)
    }
}
