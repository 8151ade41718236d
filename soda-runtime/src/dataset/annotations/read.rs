//! Reading the side tables of one state.

use std::iter;

use foldhash::HashMap;
use oxrdf::{BlankNode, NamedNode, NamedOrBlankNode, NamedOrBlankNodeRef, Quad, QuadRef};

use crate::dataset::StoredSource;
use crate::dataset::place::term;
use crate::engine::{KeyRange, Snapshot};
use crate::error::{Error, Result};
use crate::model::Oid;
use crate::record::{Address, Id, Key, NoteKey, Noted, Reader, Space};
use crate::source::stream::{filtered, or_error};
use crate::source::{
    Pattern, Quads, Reification, Reifications, Source, Watch, graph_name, graph_oid,
};

/// From this estimate on, a pattern narrows so little that a tripleset is read without counting it.
const UNSELECTIVE: u64 = 100_000;

/// The triplesets of a statement, sorted.
pub(crate) fn triplesets_of(reader: &Reader, quad: QuadRef<'_>) -> Result<Vec<Oid>> {
    let key = reader.epoch.has_notes.then(|| NoteKey::find(quad, reader.dictionary())).flatten();
    let value = key.map_or(Ok(None), |key| reader.get(&key.in_space(Space::Triplesets)))?;
    value.map_or(Ok(Vec::new()), |value| NoteKey::nodes(&value, reader.dictionary()))
}

/// Whether a statement that a record may hold has an annotation.
pub(crate) fn has_any(reader: &Reader, record: &Address) -> Result<bool> {
    let has_entry = |prefix: &[u8]| reader.scan(KeyRange::prefix(prefix))?.advance();
    Ok(reader.epoch.has_notes
        && NoteKey::record_prefixes(record, reader.dictionary())
            .try_fold(false, |found, prefix| if found { Ok(true) } else { has_entry(&prefix) })?)
}

/// The triplesets that have a statement, sorted. It takes one step for each.
pub(crate) fn triplesets(reader: &Reader) -> Result<Vec<NamedOrBlankNode>> {
    let all = KeyRange::prefix(&Space::TriplesetMembers.key());
    let (mut range, mut names) = (all.clone(), Vec::new());
    loop {
        let mut members = reader.scan(range)?;
        if !members.advance()? {
            names.sort_unstable();
            return Ok(names.iter().map(Into::into).collect());
        }
        let (prefix, statement) = {
            let key = members.entry().0;
            key.split_at(1 + NoteKey::id_len(&key[1..])?)
        };
        // An id may be a hash, so the name is taken from the first statement's own entry.
        let entry = reader.get(&Space::Triplesets.join(&[statement]))?;
        let own = NoteKey::nodes(&entry.ok_or_else(out_of_step)?, reader.dictionary())?;
        let has_id = |name: &Oid| {
            Id::find(name.as_str(), reader.dictionary())
                .is_some_and(|id| *id.as_bytes() == prefix[1..])
        };
        names.push(own.into_iter().find(has_id).ok_or_else(out_of_step)?);
        range = all.from(&KeyRange::prefix(prefix).end.ok_or_else(out_of_step)?);
    }
}

/// The matches of a pattern in a tripleset, by way of whichever of the two has fewer statements.
pub(crate) fn quads_in(
    source: &StoredSource,
    pattern: &Pattern,
    tripleset: NamedOrBlankNodeRef<'_>,
) -> Quads {
    let (reader, name) = (source.reader.clone(), Oid::from(tripleset));
    let Some(id) = Id::find(name.as_str(), reader.dictionary()) else {
        return Box::new(iter::empty());
    };
    let table = Space::TriplesetMembers.join(&[id.as_bytes()]);
    let open = || -> Result<Quads> {
        let matches =
            if pattern.subject.is_some() { UNSELECTIVE } else { source.estimate(pattern) };
        if matches < UNSELECTIVE && reader.count(KeyRange::prefix(&table), matches)? == matches {
            let is_member =
                move |quad: &Quad| Ok(triplesets_of(&reader, quad.as_ref())?.contains(&name));
            return Ok(filtered(source.quads(pattern), is_member));
        }
        Ok(entries(source, table, pattern, |quad, _, _| Ok(quad)))
    };
    or_error(open())
}

/// The compact reifications of the statements that match a pattern.
pub(crate) fn reifications(source: &StoredSource, pattern: &Pattern) -> Reifications {
    if !source.reader.epoch.has_notes {
        return Box::new(iter::empty());
    }
    let dictionary = source.reader.dictionary().clone();
    entries(source, Space::Reifications.key(), pattern, move |statement, node, value| {
        let node = u128::from_be_bytes(node.try_into().map_err(|_| out_of_step())?);
        let asserter = NoteKey::nodes(value, &dictionary)?.pop().ok_or_else(out_of_step)?;
        let node = BlankNode::new_from_unique_id(node).into();
        Ok(Reification { node, asserter: (&asserter).into(), statement })
    })
}

/// What `read` makes of each entry of a table whose statement matches, given the statement, the
/// rest of the key and the value.
fn entries<T: Send + 'static>(
    source: &StoredSource,
    table: Key,
    pattern: &Pattern,
    read: impl Fn(Quad, &[u8], &[u8]) -> Result<T> + Send + 'static,
) -> Box<dyn Iterator<Item = Result<T>> + Send> {
    let dictionary = source.reader.dictionary();
    let exact = exact(pattern).map(|quad| NoteKey::find(quad, dictionary));
    let mut prefixes = match (exact, &pattern.subject) {
        (Some(key), _) => key.iter().map(|key| key.as_bytes().into()).collect(),
        (None, Some(subject)) => {
            let graph = pattern.graph.as_ref().map(|graph| graph_oid(graph.as_ref()));
            NoteKey::subject_prefixes(&subject.as_ref().into(), graph.as_ref(), dictionary)
        }
        (None, None) => vec![Key::new()],
    };
    let (pattern, mut cursor) = (pattern.clone(), None);
    let mut speller = Speller { source: source.clone(), long: HashMap::default() };
    let mut next = move || loop {
        Watch::poll_current()?;
        let entries = match &mut cursor {
            Some(entries) => entries,
            None => {
                let Some(prefix) = prefixes.pop() else { return Ok(None) };
                let range = KeyRange::prefix(&[&table[..], &prefix].concat());
                cursor.insert(speller.source.reader.scan(range)?)
            }
        };
        if !entries.advance()? {
            cursor = None;
            continue;
        }
        let (key, value) = entries.entry();
        let noted = NoteKey::read(&key[table.len()..], value, speller.source.reader.dictionary())?;
        if pattern.predicate.as_ref().is_some_and(|it| it.as_str() != noted.predicate.as_str()) {
            continue;
        }
        let quad = speller.statement(&noted)?;
        if pattern.matches(&quad) {
            return read(quad, noted.suffix, value).map(Some);
        }
    };
    Box::new(crate::source::stream::until_error(iter::from_fn(move || next().transpose())))
}

/// The one statement that a pattern without wildcards matches.
fn exact(pattern: &Pattern) -> Option<QuadRef<'_>> {
    let Pattern { subject, predicate, object, graph } = pattern;
    Some(QuadRef::new(subject.as_ref()?, predicate.as_ref()?, object.as_ref()?, graph.as_ref()?))
}

/// Turns entries into statements. An object that is too long for a key is read from its record.
struct Speller {
    source: StoredSource,
    /// The statements with the subject and predicate last read that way, by their keys.
    long: HashMap<Key, Quad>,
}

impl Speller {
    fn statement(&mut self, noted: &Noted<'_>) -> Result<Quad> {
        let (subject, dictionary) = (&noted.subject, self.source.reader.dictionary());
        let predicate = NamedNode::new_unchecked(noted.predicate.as_str());
        let graph = graph_name(subject.graph.as_ref());
        if let Some(object) = noted.object {
            let object = term(object, subject, dictionary)?;
            return Ok(Quad::new(&subject.subject, predicate, object, graph));
        }
        if !self.long.contains_key(noted.statement) {
            self.long.clear();
            let siblings =
                Pattern::any().subject(&subject.subject).predicate(predicate).graph(graph);
            for quad in self.source.quads(&siblings) {
                let quad = quad?;
                let key = NoteKey::find(quad.as_ref(), dictionary);
                self.long.extend(key.map(|key| (key.as_bytes().into(), quad)));
            }
        }
        self.long.get(noted.statement).cloned().ok_or_else(out_of_step)
    }
}

fn out_of_step() -> Error {
    Error::corrupt("the triplesets or reifications do not fit the statements")
}
