//! What a session notes for its commit.

use foldhash::HashSet;
use indexmap::IndexMap;

use crate::model::Oid;
use crate::model::description::Concept;

/// What is to be checked or done again at commit.
#[derive(Default)]
pub(super) struct Ledger {
    /// The targets of new references, each with the class expected of it.
    pub(super) claims: IndexMap<(Oid, usize), &'static Concept, foldhash::fast::RandomState>,
    /// The objects that have lost a class, which no reference may expect of them any more.
    pub(super) lost_roles: Vec<(Oid, &'static Concept)>,
    /// A new object whose OID was in use.
    pub(super) duplicate: Option<Oid>,
    /// The classes that were written, and whether the schema had to admit them.
    pub(super) declared: Vec<(&'static Concept, bool)>,
    /// Those of them that are known to be declared in the present state.
    pub(super) verified: HashSet<(usize, bool)>,
}

/// How far a ledger went at some time. Until the commit, it only grows.
pub(super) struct Mark {
    claims: usize,
    lost_roles: usize,
    had_duplicate: bool,
    declared: usize,
}

impl Ledger {
    /// Whether an object has lost a class with one of its roles, so that all links to it are checked.
    pub(super) fn has_lost(&self, oid: &Oid, class: &Concept) -> bool {
        !class.is_external
            && self.lost_roles.iter().any(|(it, role)| it == oid && role.extends(class))
    }

    pub(super) fn mark(&self) -> Mark {
        Mark {
            claims: self.claims.len(),
            lost_roles: self.lost_roles.len(),
            had_duplicate: self.duplicate.is_some(),
            declared: self.declared.len(),
        }
    }

    /// Forgets what was noted since a mark.
    pub(super) fn undo(&mut self, mark: Mark) {
        self.claims.truncate(mark.claims);
        self.lost_roles.truncate(mark.lost_roles);
        self.duplicate.take_if(|_| !mark.had_duplicate);
        self.declared.truncate(mark.declared);
        self.verified.clear();
    }
}
