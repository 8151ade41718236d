//! Where the nodes of objects come from, and where changes to them go.
//!
//! Mostly that is [`Records`]. A handle that sees only a part of its database, and one whose
//! database has views, use [`Statements`] instead. Nothing else in the manager tells the two apart.

mod records;
mod referrers;
mod routed;
mod statements;

use std::sync::Arc;

pub(super) use self::records::{Records, embedded_instances, instances, part_owners};
pub(super) use self::referrers::Referring;
use self::statements::Statements;
use super::image::NodeImage;
use super::session::Session;
use super::write::{Effects, Target};
use crate::dataset::hierarchy::Family;
use crate::dataset::place::Located;
use crate::dataset::{Backing, Workspace};
use crate::error::Result;
use crate::model::Oid;
use crate::model::description::Concept;
use crate::record::{Address, RecordKey};
use crate::source::{Source, may_have_views};

type Class = &'static Concept;

/// An object that is written as an instance of a class.
#[derive(Clone, Copy)]
pub(super) struct Subject<'a> {
    pub(super) oid: &'a Oid,
    pub(super) class: Class,
    /// Whether it is one already, or else is to become one.
    pub(super) is_instance: bool,
}

/// Works out a write to a node, unless there is nothing to write.
pub(super) type Change<'a> = &'a dyn Fn(&dyn Target, &Located) -> Result<Option<Effects>>;

/// The nodes for a transaction that is beginning.
pub(super) fn of(backing: &Backing, workspace: &mut Workspace) -> Result<Box<dyn Nodes>> {
    if backing.layer.is_none() && !may_have_views(workspace.unflushed().base().dictionary()) {
        return Ok(Box::new(Records));
    }
    Ok(Box::new(Statements::new(backing, workspace)?))
}

/// The methods that have a body ask about views, and it is the answer where there are none.
pub(super) trait Nodes: Send {
    /// Whether the records and their indexes tell all about the instances of a class, so that they
    /// may be read directly.
    fn are_records(&self, session: &Session, class: Class) -> Result<bool>;

    /// The statements as they are now, without what views add.
    fn source(&self, session: &Session) -> Result<Arc<dyn Source>>;

    /// A source whose catalog is as it is now.
    fn catalog(&self, session: &Session) -> Result<Arc<dyn Source>>;

    /// A class and its subtypes.
    fn family(&self, session: &Session, class: Class) -> Result<Family>;

    /// The OIDs of the instances of a class and its subtypes.
    fn extent(&self, session: &Session, class: Class) -> Result<Vec<Oid>>;

    fn locate(&self, session: &Session, node: &Address) -> Result<Option<Located>>;

    /// Fetches records in one batch, for when their nodes are asked for.
    fn read_ahead(
        &self,
        session: &Session,
        keys: &mut dyn Iterator<Item = RecordKey>,
    ) -> Result<()>;

    /// Puts a class into the schema, and its rules into the catalog.
    fn declare(&self, session: &Session, class: Class) -> Result<()>;

    /// Stores a new object that stays until it is deleted. `before_linking` runs first if the
    /// object may refer to others.
    fn create(
        &self,
        session: &Session,
        oid: &Oid,
        image: &NodeImage<'_>,
        before_linking: &dyn Fn() -> Result<()>,
    ) -> Result<()>;

    fn write(&self, session: &Session, subject: Subject<'_>, change: Change<'_>) -> Result<()>;

    fn delete(&self, session: &Session, oid: &Oid) -> Result<()>;

    /// Whether views may add types or values to the nodes of a class.
    fn are_extended(&self, _: &Session, _: Class) -> Result<bool> {
        Ok(false)
    }

    /// A node with what views add to it as an instance of a class, unless that is nothing.
    fn extended(&self, _: &Session, _: &Located, _: Class) -> Result<Option<Located>> {
        Ok(None)
    }

    /// Refuses to store an instance of a class just because another object leads to it.
    fn check_reachable(&self, _: &Session, _: Class) -> Result<()> {
        Ok(())
    }

    /// Refuses to take a class off an object.
    fn check_removable(&self, _: &Session, _: Class) -> Result<()> {
        Ok(())
    }

    /// Strikes off the expectations that the commit could not confirm from the records alone.
    fn confirm_references(&self, _: &Session) -> Result<()> {
        Ok(())
    }
}
