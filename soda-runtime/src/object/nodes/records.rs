//! Objects as records: the usual case, and the quick one.

use std::any::TypeId;
use std::sync::Arc;

use super::{Change, Class, Nodes, Subject};
use crate::dataset::hierarchy::{Family, family_of};
use crate::dataset::place::{Locate, Located};
use crate::error::Result;
use crate::model::Oid;
use crate::object::image::NodeImage;
use crate::object::read::{Context, Keyed, NodeReader, Read, Surroundings};
use crate::object::session::{Backlog, Session};
use crate::object::transient;
use crate::object::write::{Effects, Writer, cannot_store};
use crate::record::{
    Address, Body, Cached, Fetch, Id, Label, Owners, ROOT, Reader, RecordKey, Records as _, Space,
    find_graph,
};
use crate::source::Source;

pub(in crate::object) struct Records;

impl Nodes for Records {
    fn are_records(&self, _: &Session, _: Class) -> Result<bool> {
        Ok(true)
    }

    fn source(&self, session: &Session) -> Result<Arc<dyn Source>> {
        Ok(session.workspace().stored_source()?)
    }

    fn catalog(&self, session: &Session) -> Result<Arc<dyn Source>> {
        Ok(Arc::new(session.workspace().catalog()?))
    }

    fn family(&self, session: &Session, class: Class) -> Result<Family> {
        family_of(class, |iri| session.workspace().family(iri, &session.graph))
    }

    fn extent(&self, session: &Session, class: Class) -> Result<Vec<Oid>> {
        let (family, reader) = (session.family(class)?, session.workspace().reader()?);
        instances(&reader, &family, session.graph.as_ref())?.collect()
    }

    fn locate(&self, session: &Session, node: &Address) -> Result<Option<Located>> {
        let stored = session.workspace().records()?.locate(node)?;
        stored.map_or_else(|| transient::locate(session, node), |it| Ok(Some(it)))
    }

    fn read_ahead(
        &self,
        session: &Session,
        keys: &mut dyn Iterator<Item = RecordKey>,
    ) -> Result<()> {
        session.workspace().records()?.prefetch(&Vec::from_iter(keys))
    }

    fn declare(&self, session: &Session, class: Class) -> Result<()> {
        session.writing().declare(class)
    }

    fn create(
        &self,
        session: &Session,
        oid: &Oid,
        image: &NodeImage<'_>,
        before_linking: &dyn Fn() -> Result<()>,
    ) -> Result<()> {
        let effects = Self::encode(session, oid, image, false)
            .map_err(|error| cannot_store(error, image.concept(), oid))?;
        if !effects.references.is_empty() {
            before_linking()?;
        }
        self.declare(session, image.concept())?;
        match effects.records.last() {
            Some((key, address, _)) if session.workspace().claim(key, address)? => {
                apply(session, effects)
            }
            _ => Ok(()),
        }
    }

    fn write(&self, session: &Session, subject: Subject<'_>, change: Change<'_>) -> Result<()> {
        Self::rewrite(session, subject.oid, Some(subject.class), change)
    }

    fn delete(&self, session: &Session, oid: &Oid) -> Result<()> {
        session.backlog.update(|it| if it == Backlog::Any { it } else { Backlog::OnlyDeletions });
        let object = session.address(oid.clone());
        if !session.workspace().delete(&object)? {
            transient::delete_unstored(session, object)?;
        }
        session.transients.borrow_mut().note_deleted(oid);
        Ok(())
    }
}

impl Records {
    /// The instance as some manager has loaded it, if it reads the same here.
    #[inline]
    pub(in crate::object) fn cached(
        session: &Session,
        oid: &Oid,
        class: Class,
        ty: TypeId,
    ) -> Result<Option<Arc<Cached>>> {
        if session.has_transients() || !session.nodes.are_records(session, class)? {
            return Ok(None);
        }
        session.workspace().records()?.cached(oid, session.graph.as_ref(), ty)
    }

    /// The short way to read an instance that has a record of its own, which is nearly every load.
    /// It gives `None` if it leaves that to [`Session::find`] and [`Session::read`], and else a
    /// label if other managers may share what was read.
    pub(in crate::object) fn load(
        session: &Session,
        oid: &Oid,
        class: Class,
        read: Read<'_>,
    ) -> Result<Option<Option<Label>>> {
        let (graph, dictionary) = (session.graph.as_ref(), &session.dictionary);
        if oid.is_blank() || !session.nodes.are_records(session, class)? {
            return Ok(None);
        }
        session.backing.types.admit(class)?;
        let Some(key) = RecordKey::find(oid, graph, dictionary) else { return Ok(None) };
        let Some((body, label)) = session.workspace().records()?.labelled(&key, oid, graph)? else {
            return Ok(None);
        };
        Self::decode(session, (&key, &body), label, class, read)
    }

    /// The part of [`load`](Self::load) that comes once the record is at hand.
    pub(in crate::object) fn decode(
        session: &Session,
        (key, body): (&RecordKey, &[u8]),
        label: Option<Label>,
        class: Class,
        read: Read<'_>,
    ) -> Result<Option<Option<Label>>> {
        let body = Body::parse(body, &session.dictionary)?;
        let (record, root) = (Keyed::new(key.as_bytes(), &body), body.lazy_node(ROOT)?);
        session.shareable_bytes.set((!session.has_transients()).then_some(0));
        let context = Context::new(&record, &body, session);
        let mut node = NodeReader::new(&context, &root, class);
        let is_instance = node.is_instance()?;
        if is_instance == Some(false) {
            return Ok(None);
        }
        read(&mut node)?;
        let label = label.filter(|_| is_instance.is_some()).zip(session.shareable_bytes.take());
        label.map(|(label, bytes)| label.of_body(&body, bytes)).transpose().map(Some)
    }

    /// The record of a new object. One that `is_reached` stays only while another leads to it.
    pub(in crate::object) fn encode(
        session: &Session,
        oid: &Oid,
        image: &NodeImage<'_>,
        is_reached: bool,
    ) -> Result<Effects> {
        loop {
            let effects = Writer::create(session, session.address(oid.clone()), image, is_reached)?;
            if !make_way(session, &effects)? {
                return Ok(effects);
            }
        }
    }

    /// Changes an object, and declares the class that it is changed as, if there is one.
    pub(in crate::object) fn rewrite(
        session: &Session,
        oid: &Oid,
        class: Option<Class>,
        change: Change<'_>,
    ) -> Result<()> {
        session.hold(oid)?;
        let effects = loop {
            let Some(effects) = change(session, &session.require(oid)?)? else { return Ok(()) };
            if !make_way(session, &effects)? {
                break effects;
            }
        };
        if session.transients.borrow().is_unreached(oid) {
            transient::keep_unreached(session, effects);
            return Ok(());
        }
        if let Some(class) = class {
            session.writing().declare_changed(class, effects.is_structural)?;
        }
        apply(session, effects)
    }
}

/// Moves out the blank nodes that are in the way of a write, and tells whether there were any.
fn make_way(session: &Session, effects: &Effects) -> Result<bool> {
    effects.to_move_out.iter().try_for_each(|blank| session.writing().move_out(blank))?;
    Ok(!effects.to_move_out.is_empty())
}

/// Stores what a write has made, and the transient objects that it leads to.
fn apply(session: &Session, effects: Effects) -> Result<()> {
    let Effects { records, references, orphans, unlinked, renewed, .. } = effects;
    // Those come first, so that of two ends that disagree, this write's wins.
    transient::store_targets(session, references)?;
    session.transients.borrow_mut().note_unlinked(unlinked);
    let (mut workspace, mut owner) = (session.writing(), None);
    let txn = workspace.records()?;
    renewed.into_iter().for_each(|it| txn.log_renewed(it));
    if records.len() > 1 {
        workspace.touch_all();
    }
    for (key, address, body) in records {
        workspace.write(&key, &address, body)?;
        owner = Some(address);
    }
    owner.map_or(Ok(()), |owner| workspace.remove_orphans(&owner, orphans))
}

/// The instances of some types: first those with records of their own, in the order of their keys.
pub(in crate::object) fn instances<'a>(
    reader: &'a Reader,
    family: &[Oid],
    graph: Option<&Oid>,
) -> Result<Box<dyn Iterator<Item = Result<Oid>> + 'a>> {
    let Some(graph) = find_graph(graph, reader.dictionary()) else {
        return Ok(Box::new(std::iter::empty()));
    };
    let roots = Owners::of_types(reader, family, &graph, None)?.map(|key| reader.subject(&key?));
    Ok(Box::new(roots.chain(embedded_instances(reader, family, &graph)?.into_iter().map(Ok))))
}

/// The records that have a part of one of some types, at most `limit` for each.
pub(in crate::object) fn part_owners(
    reader: &Reader,
    family: &[Oid],
    graph: &Id,
    limit: usize,
) -> Result<Vec<RecordKey>> {
    let mut keys = Vec::new();
    for name in family.iter().filter_map(|ty| reader.dictionary().find_type(ty.as_str())) {
        for key in
            Owners::with_prefix(reader, &Space::PartExtents.named(&name, Some(graph)))?.take(limit)
        {
            keys.push(key?);
        }
    }
    keys.sort_unstable();
    keys.dedup();
    Ok(keys)
}

/// The blank nodes inside records that have one of some types.
pub(in crate::object) fn embedded_instances(
    reader: &Reader,
    family: &[Oid],
    graph: &Id,
) -> Result<Vec<Oid>> {
    let keys = part_owners(reader, family, graph, usize::MAX)?;
    if keys.is_empty() {
        return Ok(Vec::new());
    }
    let (mut records, mut oids) = (Fetch::new(reader, keys.into_iter().map(Ok)), Vec::new());
    while records.advance()? {
        let body = Body::parse(records.body(), reader.dictionary())?;
        let address = body.address(&records.key()?)?;
        for node in body.nodes() {
            let (number, node) = node?;
            if number != ROOT
                && node.types(reader.dictionary())?.iter().any(|ty| family.contains(ty))
            {
                oids.push(address.node(number));
            }
        }
    }
    Ok(oids)
}
