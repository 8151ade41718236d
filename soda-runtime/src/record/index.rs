//! The index entries of a record. They follow from its bytes alone, and lead back to it.

use smallvec::SmallVec;

use super::body::{Body, ROOT};
use super::bytes::{Input, Put, malformed};
use super::cursors::{RecordCursor, Records};
use super::dictionary::{Dictionary, Origin};
use super::id::{self, DEFAULT_GRAPH, Id};
use super::name::Name;
use super::node::Node;
use super::reader::Reader;
use super::sort_key::SortKey;
use super::space::{Key, RecordKey, Space};
use super::value::{Value, Values};
use super::words::{Found, WordIndex};
use crate::error::{Error, ErrorKind, Result};
use crate::model::equality::Norms;

/// How many properties a compound index may have, which bounds the length of its keys.
const MAX_PROPERTIES: usize = 8;
/// How many entries one node may have in one compound index, as its values multiply.
const MAX_COMBINATIONS: usize = 1 << 16;

/// An index by the values of one property or of several, or by words.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Index {
    /// What its keys start with: for one property, that property.
    pub(crate) name: Name,
    pub(crate) properties: Vec<Name>,
    /// If it has the digests of the values, and not their sort keys: how those are made.
    pub(super) norms: Option<Norms>,
    /// If it has words, and then no `properties`: whose, and by which rules.
    pub(crate) words: Option<WordIndex>,
}

/// One value for each property of an index.
pub(crate) type Combination<'a> = SmallVec<[Value<'a>; 2]>;

impl Index {
    pub(crate) fn new(properties: &[impl AsRef<str>], dictionary: &Dictionary) -> Result<Self> {
        if properties.len() > MAX_PROPERTIES {
            let message = format!("a key or an index has at most {MAX_PROPERTIES} properties");
            return Err(Error::new(ErrorKind::Limit, message));
        }
        let iris: Vec<&str> = properties.iter().map(AsRef::as_ref).collect();
        let name = |iri: &str| dictionary.intern_name(iri, Origin::Struct);
        Ok(Self {
            name: name(&iris.join(" "))?,
            properties: iris.iter().map(|iri| name(iri)).collect::<Result<_>>()?,
            norms: None,
            words: None,
        })
    }

    pub(crate) fn of_digests(
        properties: &[String],
        norms: Norms,
        dictionary: &Dictionary,
    ) -> Result<Self> {
        let name = dictionary.intern_name(&norms.index_name(properties), Origin::Struct)?;
        Ok(Self { name, norms: Some(norms), ..Self::new(properties, dictionary)? })
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        [&self.name].into_iter().chain(&self.properties).for_each(|name| name.encode(&mut out));
        // No property starts with a space.
        let norms = self.norms.iter().map(|norms| format!(" {norms}"));
        let kinds = norms.chain(self.words.iter().map(WordIndex::encode));
        kinds.for_each(|kind| Name::Inline(kind.into()).encode(&mut out));
        out
    }

    pub(super) fn decode(bytes: &[u8]) -> Result<Self> {
        let mut input = Input(bytes);
        let mut index = Self {
            name: Name::decode(&mut input)?,
            properties: Vec::new(),
            norms: None,
            words: None,
        };
        while !input.0.is_empty() {
            match Name::decode(&mut input)? {
                Name::Inline(text) if let Some(words) = WordIndex::decode(&text) => {
                    index.words = Some(words);
                }
                Name::Inline(norms) if norms.starts_with(' ') => {
                    let norms =
                        Norms::parse(&norms, index.properties.len()).filter(|_| input.0.is_empty());
                    index.norms = Some(norms.ok_or_else(malformed)?);
                }
                property => index.properties.push(property),
            }
        }
        Ok(index)
    }

    /// Every way to take one value of each property, as the bytes that stand in a compound key.
    pub(crate) fn combinations<'a>(
        &self,
        node: &Node<'a>,
        dictionary: &'a Dictionary,
    ) -> Result<Vec<(Key, Combination<'a>)>> {
        let lists = || self.properties.iter().map(|property| node.get(property));
        match lists().fold(1usize, |product, values| product.saturating_mul(values.len())) {
            0 => return Ok(Vec::new()),
            count if count > MAX_COMBINATIONS && self.properties.len() > 1 => {
                let message =
                    format!("one node has over {MAX_COMBINATIONS} entries in a compound index");
                return Err(Error::new(ErrorKind::Limit, message));
            }
            _ => {}
        }
        let mut combinations = vec![(Key::new(), SmallVec::new())];
        for values in lists() {
            let shorter = std::mem::take(&mut combinations);
            for value in values {
                let value = value?;
                let piece = SortKey::of_value(value, dictionary)?;
                combinations.extend(shorter.iter().cloned().map(|(mut key, mut values)| {
                    key.put(piece.as_bytes());
                    values.push(value);
                    (key, values)
                }));
            }
        }
        Ok(combinations)
    }

    /// The bytes that stand for some values in the key of an index of digests. All that have no
    /// digest share one key, which each search reads too.
    pub(crate) fn digests<'a>(body: &Body<'a>, norms: &Norms, values: &[Value<'a>]) -> Result<Key> {
        let mut key = Key::new();
        for (position, value) in values.iter().enumerate() {
            let Some(digest) = body.digest(*value, norms, position)? else {
                return Ok(SortKey::node().as_bytes().repeat(values.len()).into());
            };
            key.put(digest.as_bytes());
        }
        Ok(key)
    }
}

/// The indexes that were asked for and are filled.
#[derive(Clone, Debug, Default)]
pub(crate) struct Indexes(pub(super) Vec<Index>);

impl Indexes {
    /// Whether the index with this name, which for one property is that property, is filled.
    pub(crate) fn contains(&self, name: &Name, dictionary: &Dictionary) -> bool {
        self.0.iter().any(|index| index.name == *name) || is_automatic(name, dictionary)
    }

    /// Calls `emit` with each index key of a record, some of them more than once.
    pub(super) fn entries(
        &self,
        key: &RecordKey,
        body: &Body<'_>,
        emit: &mut dyn FnMut(&[u8]),
    ) -> Result<()> {
        if self.has_words() {
            self.documents(body)?.iter().try_for_each(|it| it.entries(key, body, emit))?;
        }
        self.entries_but_words(key, body, emit)
    }

    fn entries_but_words(
        &self,
        key: &RecordKey,
        body: &Body<'_>,
        emit: &mut dyn FnMut(&[u8]),
    ) -> Result<()> {
        let mut entries = Entries { key, body, emit, start: Vec::with_capacity(128) };
        if key.graph() != DEFAULT_GRAPH {
            entries.start.put(&Space::GraphMembers.join(&[key.graph()]));
            entries.finish();
        }
        for node in body.nodes() {
            let (number, node) = node?;
            if !node.shape().is_soda_part {
                entries.extents(
                    if number == ROOT { Space::Extents } else { Space::PartExtents },
                    &node,
                )?;
            }
            for (name, values) in node.properties().filter(|(name, _)| !name.is_typing()) {
                entries.backlinks(name, values)?;
                if self.contains(name, body.dictionary) {
                    entries.values(name, values)?;
                }
            }
            for index in self.0.iter().filter(|it| it.properties.len() > 1 || it.norms.is_some()) {
                for (sorted, values) in index.combinations(&node, body.dictionary)? {
                    match &index.norms {
                        Some(norms) => entries.digests(&index.name, norms, &values)?,
                        None => entries.value(&index.name, &sorted),
                    }
                }
            }
        }
        Ok(())
    }

    /// Calls `emit` with each key that the records of a state have in just these indexes.
    pub(super) fn each_value_entry(
        &self,
        reader: &Reader,
        mut emit: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let prefixes = Vec::from_iter(self.0.iter().map(|it| Space::Values.named(&it.name, None)));
        let (mut records, mut emitted) = (RecordCursor::all(reader)?, Ok(()));
        while emitted.is_ok() && records.advance()? {
            let body = Body::parse(records.body(), reader.dictionary())?;
            self.entries(&records.key()?, &body, &mut |key| {
                if emitted.is_ok() && prefixes.iter().any(|prefix| key.starts_with(prefix)) {
                    emitted = emit(key);
                }
            })?;
        }
        emitted
    }

    /// Whether a change of a record plainly leaves its entries as they are.
    fn ignore(&self, [old, new]: [&[u8]; 2], dictionary: &Dictionary) -> Result<bool> {
        // Members are indexed under the predicate that leads to their collection.
        let is_digested = |name: &Name, norms: &Norms| {
            *name == Name::FIRST || dictionary.text(name).is_ok_and(|it| norms.inner(it).is_some())
        };
        let is_unindexed = |name: &Name| {
            !name.is_membership()
                && !self.0.iter().flat_map(|index| &index.norms).any(|it| is_digested(name, it))
                && !self.contains(name, dictionary)
                && !self.0.iter().any(|index| index.properties.contains(name))
        };
        Body::parse(old, dictionary)?
            .differs_only_in_literals(&Body::parse(new, dictionary)?, is_unindexed)
    }

    /// Calls `write` with each key that a change of a record adds (`true`) or removes.
    pub(super) fn diff(
        &self,
        key: &RecordKey,
        [old, new]: [Option<&[u8]>; 2],
        dictionary: &Dictionary,
        write: &mut dyn FnMut(&[u8], bool),
    ) -> Result<()> {
        if self.has_words() {
            self.diff_words(key, [old, new], dictionary, write)?;
        }
        let entries = |body: &[u8], emit: &mut dyn FnMut(&[u8])| {
            self.entries_but_words(key, &Body::parse(body, dictionary)?, emit)
        };
        match (old, new) {
            (None, None) => Ok(()),
            (None, Some(new)) => entries(new, &mut |key| write(key, true)),
            (Some(old), None) => entries(old, &mut |key| write(key, false)),
            (Some(old), Some(new)) if self.ignore([old, new], dictionary)? => Ok(()),
            (Some(old), Some(new)) => write_difference([old, new], entries, write),
        }
    }

    /// Finding words costs much more than comparing texts, so only those that differ are split.
    fn diff_words(
        &self,
        key: &RecordKey,
        [old, new]: [Option<&[u8]>; 2],
        dictionary: &Dictionary,
        write: &mut dyn FnMut(&[u8], bool),
    ) -> Result<()> {
        let parse = |bytes| {
            let body = Body::parse(bytes, dictionary)?;
            Ok::<_, Error>((self.documents(&body)?, body))
        };
        let entries = |(documents, body): (Vec<Found<'_>>, Body<'_>),
                       emit: &mut dyn FnMut(&[u8])| {
            documents.iter().try_for_each(|it| it.check_change().and(it.entries(key, &body, emit)))
        };
        match (old.map(parse).transpose()?, new.map(parse).transpose()?) {
            (None, None) => Ok(()),
            (None, Some(new)) => entries(new, &mut |key| write(key, true)),
            (Some(old), None) => entries(old, &mut |key| write(key, false)),
            (Some(mut old), Some(mut new)) => {
                let same = Vec::from_iter(old.0.iter().zip(&new.0).map(|(old, new)| old == new));
                for documents in [&mut old.0, &mut new.0] {
                    let mut same = same.iter();
                    documents.retain(|_| same.next() != Some(&true));
                }
                write_difference([old, new], entries, write)
            }
        }
    }
}

/// Calls `write` with each key that only the old or only the new (`true`) of two things has.
fn write_difference<T>(
    [old, new]: [T; 2],
    entries: impl Fn(T, &mut dyn FnMut(&[u8])) -> Result<()>,
    write: &mut dyn FnMut(&[u8], bool),
) -> Result<()> {
    let sorted = |it| {
        let mut keys = Vec::new();
        entries(it, &mut |key| keys.push(Key::from_slice(key)))?;
        keys.sort_unstable();
        Ok::<_, Error>(keys)
    };
    let (old, new) = (sorted(old)?, sorted(new)?);
    if old != new {
        for (these, others, is_added) in [(&old, &new, false), (&new, &old, true)] {
            let only_here = these.iter().filter(|key| others.binary_search(key).is_err());
            only_here.for_each(|key| write(key, is_added));
        }
    }
    Ok(())
}

fn is_automatic(name: &Name, dictionary: &Dictionary) -> bool {
    let is_compound = matches!(name, Name::Inline(text) if text.contains(' '));
    !is_compound && dictionary.is_always_indexed(name)
}

struct Entries<'a, 'b> {
    key: &'a RecordKey,
    body: &'a Body<'b>,
    emit: &'a mut dyn FnMut(&[u8]),
    /// The key that is being made.
    start: Vec<u8>,
}

impl<'b> Entries<'_, 'b> {
    /// Emits the key with the subject, and starts the next.
    fn finish(&mut self) {
        self.start.put(self.key.subject());
        (self.emit)(&self.start);
        self.start.clear();
    }

    /// Starts the key of an extent or an index.
    fn begin(&mut self, space: Space, name: &Name) {
        self.start.put_byte(space as u8);
        name.encode_key(&mut self.start);
        self.start.put(self.key.graph());
    }

    fn extents(&mut self, space: Space, node: &Node<'_>) -> Result<()> {
        for ty in node.type_names(self.body.dictionary)?.iter() {
            self.begin(space, ty);
            self.finish();
        }
        Ok(())
    }

    fn backlinks(&mut self, name: &Name, values: Values<'_>) -> Result<()> {
        for value in values {
            let value = value?;
            if value.is_link() {
                self.start.put_byte(Space::Backlinks as u8);
                value.put_target(&mut self.start)?;
                self.start.put(self.key.graph());
                name.encode_key(&mut self.start);
                self.finish();
            }
        }
        Ok(())
    }

    fn values(&mut self, name: &Name, values: Values<'_>) -> Result<()> {
        for value in values {
            let value = value?;
            match value
                .part()
                .map(|part| self.body.node(part))
                .transpose()?
                .and_then(|it| only_members(&it))
            {
                Some(mut members) => {
                    if members.is_empty() || self.body.dictionary.marks_collections() {
                        self.value(name, SortKey::empty().as_bytes());
                    }
                    members.try_for_each(|member| self.single(name, member?))?;
                }
                None => self.single(name, value)?,
            }
        }
        Ok(())
    }

    /// In the index of one property, each member counts by itself.
    fn digests(&mut self, name: &Name, norms: &Norms, values: &[Value<'b>]) -> Result<()> {
        let (body, members) = match values {
            [only] => (self.body, self.body.members(*only)?.unwrap_or_default()),
            _ => (self.body, Vec::new()),
        };
        let mut add =
            |values: &[_]| Index::digests(body, norms, values).map(|it| self.value(name, &it));
        if members.is_empty() {
            return add(values);
        }
        members.into_iter().try_for_each(|(_, member)| add(&[member]))
    }

    fn single(&mut self, name: &Name, value: Value<'_>) -> Result<()> {
        let key = SortKey::of_indexed(value, self.body.dictionary)?;
        self.value(name, key.unwrap_or_else(SortKey::node).as_bytes());
        Ok(())
    }

    fn value(&mut self, name: &Name, values: &[u8]) {
        self.begin(Space::Values, name);
        self.start.put(values);
        self.finish();
    }
}

/// The members of a node that has nothing else but types. They are indexed in its stead, so that
/// an index on a `Vec` finds its elements.
fn only_members<'a>(node: &Node<'a>) -> Option<Values<'a>> {
    let mut others = node.properties().filter(|(name, _)| !name.is_typing());
    match (others.next(), others.next()) {
        (None, _) => Some(Values::default()),
        (Some((name, members)), None) if name.membership().is_some() => Some(members),
        _ => None,
    }
}

/// The record that an index key leads to. In the space of values, `arity` is how many it holds.
pub(super) fn owner(key: &[u8], arity: usize) -> Result<RecordKey> {
    let mut input = Input(key);
    let space = input.byte()?;
    let is = |it: Space| space == it as u8;
    if is(Space::Backlinks) {
        id::skip(&mut input)?;
    } else if is(Space::Extents) || is(Space::PartExtents) || is(Space::Values) {
        Name::skip_key(&mut input)?;
    } else if !is(Space::GraphMembers) {
        return Err(malformed());
    }
    let graph = input.span(id::skip)?;
    if is(Space::Backlinks) {
        Name::skip_key(&mut input)?;
    } else if is(Space::Values) {
        (0..arity).try_for_each(|_| SortKey::skip(&mut input))?;
    }
    Ok(RecordKey::from_pieces(input.0, graph))
}

/// The start of the keys of an index, in one graph, whose first values are these.
pub(crate) fn value_prefix(index: &Name, graph: &Id, values: &[SortKey]) -> Key {
    let mut key = Space::Values.named(index, Some(graph));
    values.iter().for_each(|value| key.put(value.as_bytes()));
    key
}
