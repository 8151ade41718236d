//! The views that can be used together, with what each is built on.

use std::sync::Arc;

use foldhash::fast::RandomState;
use indexmap::IndexMap;
use oxrdf::NamedNode;

use super::compiled::Compiled;
use super::definition::{Sort, View};
use crate::error::{ErrorKind, Result};

/// How many views may stand on top of each other.
pub const MAX_HEIGHT: usize = 64;

/// Views without a cycle, each after those that it uses. This depends on no data.
#[derive(Clone, Default)]
pub(super) struct Family {
    members: IndexMap<NamedNode, Member, RandomState>,
}

#[derive(Clone)]
struct Member {
    compiled: Arc<Compiled>,
    /// The depth of its pattern with those of all views below put in.
    depth: usize,
    height: usize,
}

impl Family {
    /// This family with more views, which may use each other in any order.
    pub(super) fn with<'a>(&self, views: impl IntoIterator<Item = &'a View>) -> Result<Self> {
        let mut waiting = IndexMap::<_, _, RandomState>::default();
        for view in views {
            let compiled = Arc::new(Compiled::new(view.clone())?);
            if self.contains(&view.name) || waiting.insert(view.name.clone(), compiled).is_some() {
                return Err(view.breaks(1, ErrorKind::DuplicateKey, "the name is in use already"));
            }
        }
        let mut family = self.clone();
        for compiled in waiting.values() {
            family.admit(compiled, &waiting, &mut Vec::new())?;
        }
        Ok(family)
    }

    /// Adds a view after those that it uses. `path` holds the views that led here.
    fn admit<'a>(
        &mut self,
        compiled: &'a Arc<Compiled>,
        waiting: &'a IndexMap<NamedNode, Arc<Compiled>, RandomState>,
        path: &mut Vec<&'a NamedNode>,
    ) -> Result<()> {
        let view = &compiled.view;
        if self.contains(&view.name) {
            return Ok(());
        }
        if let Some(start) = path.iter().position(|it| **it == view.name) {
            let cycle: String = path[start..].iter().map(|it| format!("{it} uses ")).collect();
            return Err(view.breaks(
                5,
                ErrorKind::Invalid,
                format!("the definition is cyclic: {cycle}{}", view.name),
            ));
        }
        let too_high = || {
            view.breaks(5, ErrorKind::Limit, format!("over {MAX_HEIGHT} views stand on each other"))
        };
        if path.len() == MAX_HEIGHT {
            return Err(too_high());
        }
        path.push(&view.name);
        for used in compiled.names.iter().filter_map(|name| waiting.get(name)) {
            self.admit(used, waiting, path)?;
        }
        path.pop();
        self.check_sorts(view)?;
        let used = || compiled.names.iter().filter_map(|name| self.members.get(name));
        let depth = compiled.depth + used().map(|it| it.depth).max().unwrap_or(0);
        let height = 1 + used().map(|it| it.height).max().unwrap_or(0);
        if height > MAX_HEIGHT {
            return Err(too_high());
        }
        self.members
            .insert(view.name.clone(), Member { compiled: Arc::clone(compiled), depth, height });
        Ok(())
    }

    fn check_sorts(&self, view: &View) -> Result<()> {
        let alike = view.form.operands().into_iter().chain(&view.parents).map(|it| (it, view.sort));
        let classes = view.domains.iter().chain(&view.ranges).map(|it| (it, Sort::Class));
        match alike.chain(classes).find_map(|(name, sort)| self.mismatch(name, sort)) {
            Some(cause) => Err(view.breaks(2, ErrorKind::Invalid, cause)),
            None => Ok(()),
        }
    }

    /// What is wrong if a name is that of a view of the other sort.
    pub(super) fn mismatch(&self, name: &NamedNode, wanted: Sort) -> Option<String> {
        let cause = if wanted == Sort::Class {
            "a property view, not a class"
        } else {
            "a class view, not a property"
        };
        self.get(name).filter(|it| it.view.sort != wanted).map(|_| format!("{name} is {cause}"))
    }

    pub(super) fn contains(&self, name: &NamedNode) -> bool {
        self.members.contains_key(name)
    }

    pub(super) fn get(&self, name: &NamedNode) -> Option<&Arc<Compiled>> {
        Some(&self.members.get(name)?.compiled)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Arc<Compiled>> {
        self.members.values().map(|it| &it.compiled)
    }

    /// The depth of the deepest view with all that it uses.
    pub(super) fn depth(&self) -> usize {
        self.members.values().map(|it| it.depth).max().unwrap_or(0)
    }
}
