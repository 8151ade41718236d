//! Rewriting the instances of one struct as those of another.

use std::io::{BufRead, BufReader, BufWriter, Seek, Write};

use super::Migration;
use super::footprint::{Footprint, Traces};
use super::schema::{drop_schema, hand_over};
use crate::dataset::place::Located;
use crate::dataset::rules::{declarations, retirements};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::model::scalar::Scalar;
use crate::object::image::Image;
use crate::object::manager::PersistenceManager;
use crate::object::mapping::{Object, SodaClass};
use crate::object::nodes::instances;
use crate::object::read::cannot_load;
use crate::object::recast;
use crate::object::session::Session;
use crate::object::write::cannot_store;
use crate::source::Source;
use crate::source::catalog::{Entry, terms};

/// How many objects are rewritten between two clearings of memory.
const BATCH: usize = 5_000;
/// A longer list of the objects to rewrite waits in a temporary file.
const MAX_LIST_BYTES: usize = 4 << 20;

/// Rewrites the instances of `Old` in all graphs, and counts them.
pub(super) fn convert_all<Old: SodaClass, New: SodaClass>(
    migration: &mut Migration,
    mut convert: impl FnMut(Old, &mut PersistenceManager) -> Result<New>,
) -> Result<u64> {
    let (old, new, manager) = (Old::CONCEPT, New::CONCEPT, migration.manager());
    let session = &manager.session;
    [old, new].into_iter().try_for_each(|class| session.nodes.check_removable(session, class))?;
    let conversion = Conversion::begin([old, new].map(Footprint::of), manager)?;
    // A run that is only repeated must not undo what a later release has declared.
    let is_first = if conversion.is_update {
        declarations(old)? != declarations(new)?
    } else {
        !conversion.has_run
    };
    if is_first {
        manager.edit(|workspace| workspace.make_way_for(old, new))?;
    }

    let (graphs, mut count) = (manager.source()?.graphs()?, 0);
    for graph in [None].into_iter().chain(graphs.into_iter().map(|it| Some(Oid::from(it)))) {
        migration.next_batch(graph.clone())?;
        let mut oids = list::<Old>(&migration.manager().session)?.peekable();
        while oids.peek().is_some() {
            let batch: Vec<_> = oids.by_ref().take(BATCH).collect::<Result<_>>()?;
            let manager = migration.manager();
            manager.session.read_ahead(&batch)?;
            for oid in &batch {
                count += u64::from(conversion.rewrite(manager, oid, &mut convert)?);
            }
            migration.next_batch(graph.clone())?;
        }
    }
    migration.next_batch(None)?;
    let retired = migration.step.as_ref().map(|step| retirements(old, new, step));
    migration.manager().edit(|workspace| {
        retired.iter().flatten().try_for_each(|rule| workspace.put_entry(rule).map(drop))?;
        drop_schema(workspace, old)?;
        hand_over(workspace, old, new)
    })?;
    migration.manager().session.writing().declare(new).map(|()| count)
}

/// The instances as they are now. A cursor would also meet those that are made meanwhile.
fn list<T: SodaClass>(session: &Session) -> Result<impl Iterator<Item = Result<Oid>> + use<T>> {
    let (family, reader) = (session.family(T::CONCEPT)?, session.workspace().reader()?);
    let mut list = BufWriter::new(tempfile::spooled_tempfile(MAX_LIST_BYTES));
    for oid in instances(&reader, &family, session.graph.as_ref())? {
        writeln!(list, "{}", oid?.as_str())?;
    }
    let mut list = list.into_inner().map_err(|error| error.into_error())?;
    list.rewind()?;
    Ok(BufReader::new(list).lines().map(|line| Ok(Oid::new_unchecked(&line?))))
}

/// Tells the objects that are to be converted from those that have the new shape already.
struct Conversion {
    /// Of the old struct and of the new.
    footprints: [Footprint; 2],
    /// Whether the two are alike, so that every instance is meant.
    is_update: bool,
    /// Whether this database has been converted between the two before. An object that either
    /// struct could have written is then taken for a new one, and else for an old one.
    has_run: bool,
}

impl Conversion {
    /// Notes in the catalog that it has run, and that its reverse may run again.
    fn begin(footprints: [Footprint; 2], manager: &mut PersistenceManager) -> Result<Self> {
        let [old, new] = &footprints;
        let record = |from: &Footprint, to: &Footprint| {
            Entry::new(terms::CONVERSION, None, &[], &format!("{from}\n\n{to}"))
        };
        let (is_update, done) = (old == new, record(old, new));
        let has_run = !is_update
            && manager.edit(|workspace| {
                let has_run = Entry::read(&workspace.schema()?, done.subject.clone())? == done;
                workspace.put_entry(&Entry::empty(record(new, old).subject))?;
                workspace.put_entry(&done).map(|_| has_run)
            })?;
        Ok(Self { footprints, is_update, has_run })
    }

    /// Converts one object if it is due, and tells whether it was.
    fn rewrite<Old: SodaClass, New: SodaClass>(
        &self,
        manager: &mut PersistenceManager,
        oid: &Oid,
        convert: &mut impl FnMut(Old, &mut PersistenceManager) -> Result<New>,
    ) -> Result<bool> {
        let session = &manager.session;
        // The conversion of another object may have deleted it.
        let Some(located) = session.find(oid)? else { return Ok(false) };
        let as_old = read::<Old>(session, &located, oid);
        let (old, written) = match as_old {
            Ok(old) if self.is_update => (old, None),
            Err(error) if error.kind() != ErrorKind::Mapping => return Err(error),
            _ => {
                let traces = Traces::of(session, &located, &self.footprints)?;
                // Such an object is converted whether or not the new struct can read it.
                let is_plainly_old = traces.has_old_form && traces.new_fields.is_empty();
                let as_new = match is_plainly_old && as_old.is_ok() {
                    true => None,
                    false => read_instance::<New>(session, &located)?,
                };
                let is_due = match as_old {
                    Ok(_) => traces.has_old_form || !(traces.has_new_property || self.has_run),
                    Err(_) => traces.has_old_property,
                };
                if as_new.is_some() && !is_due {
                    return Ok(false);
                }
                (as_old?, as_new.map(|new| (new, traces.new_fields)))
            }
        };
        let new = convert(old, manager)?;
        manager.reset_lenses()?;

        let session = &manager.session;
        let Some(located) = session.find(oid)? else { return Ok(false) };
        let kept = read::<Old>(session, &located, oid)?;
        let write = || {
            let mut image = new.image()?;
            // What the new program has written is not wiped for want of an old value to make it of.
            if let Some((written, fields)) = &written {
                let stored = written.image()?.fields.into_iter().zip(&mut image.fields);
                for (index, (stored, converted)) in stored.enumerate() {
                    if fields.contains(&index) && is_blank(converted) {
                        *converted = stored;
                    }
                }
            }
            recast::migrate(session, oid, &kept.image()?, &image)
        };
        write().map(|()| true).map_err(|error| cannot_store(error, New::CONCEPT, oid))
    }
}

fn read<T: SodaClass>(session: &Session, located: &Located, oid: &Oid) -> Result<T> {
    let failed = |error: Error| cannot_load(error, T::CONCEPT, oid);
    session.read(located, T::CONCEPT, T::read).map_err(failed)
}

/// The object, if it is an instance that the struct can read.
fn read_instance<T: SodaClass>(session: &Session, located: &Located) -> Result<Option<T>> {
    let mut value = None;
    let read = session.read(located, T::CONCEPT, |node| {
        node.read_instance(&mut |node| T::read(node).map(|it| value = Some(it)))
    });
    match read {
        Err(error) if error.kind() != ErrorKind::Mapping => Err(error),
        _ => Ok(value),
    }
}

/// Whether a value is `None`, empty, zero or `false`.
fn is_blank(image: &Image<'_>) -> bool {
    match image {
        Image::Scalar(Scalar::String(text)) => text.is_empty(),
        Image::Scalar(scalar) => scalar.as_f64() == Some(0.0) || scalar.text() == "false",
        Image::Sequence(_) | Image::Set(..) => image.children().is_empty(),
        _ => false,
    }
}
