//! All that the core knows of stored shapes. The code that checks them lies far above.

use oxrdf::vocab::rdf;
use oxrdf::{NamedNode, NamedNodeRef, NamedOrBlankNode};

use super::StoredSource;
use super::place::Locate;
use super::rules::Structures;
use crate::error::{Error, ErrorKind, Fault, Problems, Result};
use crate::model::schema::shacl as sh;
use crate::model::vocab::CATALOG;
use crate::record::{Address, BulkWrite, Change, Reader, Transaction};
use crate::source::{Pattern, Source};

/// The types by which the shapes of a catalog are found.
pub(crate) const KINDS: [NamedNodeRef<'_>; 3] =
    [sh::NODE_SHAPE, sh::PROPERTY_SHAPE, sh::CONSTRAINT_COMPONENT];

/// Reports the violations in a state that has shapes: all, or those that some changes have brought.
pub(crate) type ShapeCheck = fn(&Reader, Option<&[&Change]>, Report<'_>) -> Result<()>;

/// Takes violations, and tells whether to go on.
pub(crate) type Report<'a> = &'a mut dyn FnMut(Breach) -> Result<bool>;

/// A violation of a stored shape.
pub(crate) struct Breach {
    pub(crate) message: String,
    /// The node at fault, unless it is a literal.
    pub(crate) focus: Option<Address>,
    pub(crate) property: Option<NamedNode>,
    /// What the shape asks for.
    pub(crate) demand: String,
}

pub(crate) fn stored_shapes(source: &dyn Source) -> Result<Vec<NamedOrBlankNode>> {
    let typed = Pattern::any().predicate(rdf::TYPE).graph(CATALOG);
    let typings = KINDS.iter().flat_map(|&kind| source.quads(&typed.clone().object(kind)));
    typings.map(|typing| Ok(typing?.subject)).collect()
}

fn has_shapes(schema: &Reader) -> Result<bool> {
    struct HasShapes(bool);
    let find =
        || stored_shapes(&StoredSource::new(schema.unnoted())).map(|it| HasShapes(!it.is_empty()));
    Ok(schema.epoch.memo(find)?.0)
}

/// Refuses a transaction that would violate a stored shape. Its commit then stands on all that this
/// has read, so that two transactions cannot break a shape between them.
pub(super) fn check_transaction(txn: &mut Transaction) -> Result<()> {
    if !has_shapes(&txn.schema_reader()?)? {
        return Ok(());
    }
    let state = txn.depended_on()?;
    check(&state, Some(&Vec::from_iter(txn.changes().map(|(_, change)| change))))?;
    txn.check_reads_of_rebased()
}

/// Refuses a bulk write that would violate a stored shape.
pub(super) fn check_bulk(bulk: &mut BulkWrite) -> Result<()> {
    let state = bulk.flush()?.clone();
    if !has_shapes(&state)? {
        return Ok(());
    }
    check(&state, bulk.changes().map(Vec::from_iter).as_deref())
}

fn check(state: &Reader, changes: Option<&[&Change]>) -> Result<()> {
    let mut problems = Problems::default();
    crate::SHAPES(state, changes, &mut |breach| {
        problems.push(breach.into_error(state)?);
        Ok(!problems.are_enough())
    })?;
    problems.finish()
}

impl Breach {
    /// An error that names the object whose record has the node, and the field of a struct if it can.
    fn into_error(self, state: &Reader) -> Result<Error> {
        let (error, records) =
            (Error::new(ErrorKind::Integrity, self.message), Transaction::new(state.clone()));
        let Some(focus) = self.focus else { return Ok(error) };
        let fault = |it: &NamedNode| Fault::new(focus.subject.clone(), it.as_str(), &self.demand);
        let error = self.property.iter().map(fault).fold(error, Error::with_fault);
        let Some(located) = records.locate(&focus)? else {
            return Ok(error.with_oid(&focus.subject));
        };
        let dictionary = state.dictionary();
        let types = located
            .read(dictionary, &records, |_, _, node| Ok(node.types(dictionary)?.to_vec()))?;
        let structures = Structures::of(state, focus.graph.as_ref())?;
        let property = self.property.and_then(|it| dictionary.find_name(it.as_str()));
        let field = property.and_then(|it| structures.field_name(&types, &it)).map(str::to_owned);
        Ok(field.into_iter().fold(error.with_oid(&located.address.subject), Error::with_field))
    }
}

/// What stands in for the check in a build without it.
#[cfg(not(feature = "shacl"))]
pub(crate) fn refuse(state: &Reader, _: Option<&[&Change]>, _: Report<'_>) -> Result<()> {
    let shapes = stored_shapes(&StoredSource::new(state.unnoted()))?;
    let shape = shapes.first().map(|it| format!(" such as {it}")).unwrap_or_default();
    let message = format!(
        "cannot write: the database has shapes{shape}, which need the feature `shacl` of soda-runtime"
    );
    Err(Error::new(ErrorKind::Unsupported, message))
}
