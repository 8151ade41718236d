//! All that the records know of word indexes. The code that finds words lies far above.

use std::sync::LazyLock;

use smallvec::SmallVec;

use super::body::{Body, ROOT};
use super::bytes::{Input, Put};
use super::dictionary::{Dictionary, Origin};
use super::id::{self, Id};
use super::index::{Index, Indexes};
use super::name::Name;
use super::space::{Key, RecordKey, Space};
use super::value::Values;
use crate::error::{Error, ErrorKind, Result};
use crate::model::scalar::Scalar;
use crate::model::vocab::{Membership, soda};

/// How this build finds the words of a text.
pub(crate) struct WordRules {
    /// It is another whenever some text would get other entries.
    pub(crate) name: LazyLock<String>,
    pub(crate) entries: fn(&Document<'_>, Emit<'_>),
}

type Emit<'a> = &'a mut dyn FnMut(&[u8]);

/// What makes an index one of words.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct WordIndex {
    /// The name of the rules that it was built by.
    rules: String,
    /// It has no name in the dictionary for this, since its first use decides how it is indexed.
    pub(crate) property: String,
}

/// The texts that one node has for the property of a word index.
pub(crate) struct Document<'a> {
    /// How the keys of the index start in the node's graph.
    pub(crate) start: &'a [u8],
    /// The node in a key: the subject of its record, and the number of a part.
    pub(crate) node: &'a [u8],
    pub(crate) oid: &'a str,
    /// `None` if some of them may be in other records.
    pub(crate) texts: Option<&'a [Scalar<'a>]>,
}

/// A [`Document`] as its record has it.
#[derive(PartialEq)]
pub(super) struct Found<'a> {
    index: &'a Index,
    number: u32,
    texts: Option<SmallVec<[Scalar<'a>; 1]>>,
}

impl WordIndex {
    const MARK: &str = " words ";

    pub(super) fn encode(&self) -> String {
        format!("{}{} {}", Self::MARK, self.rules, self.property)
    }

    pub(super) fn decode(text: &str) -> Option<Self> {
        let (rules, property) = text.strip_prefix(Self::MARK)?.split_once(' ')?;
        Some(Self { rules: rules.into(), property: property.into() })
    }
}

impl Index {
    /// The word index of a property, unless this build has no rules for one. The members of a
    /// container are not stored under their properties, so those have none.
    pub(crate) fn of_words(property: &str, dictionary: &Dictionary) -> Result<Option<Self>> {
        let is_member = Membership::parse(property).is_some() || property == soda::MEMBER.as_str();
        let Some(rules) = crate::WORDS.filter(|_| !is_member) else { return Ok(None) };
        let words = WordIndex { rules: rules.name.clone(), property: property.into() };
        let name = dictionary.intern_name(&words.encode(), Origin::Struct)?;
        Ok(Some(Self { name, properties: Vec::new(), norms: None, words: Some(words) }))
    }

    /// Whether it has words by other rules than this build's, which can neither read nor write it.
    pub(crate) fn is_foreign(&self) -> bool {
        let rules = || crate::WORDS.map(|it| &*it.name);
        self.words.as_ref().is_some_and(|it| Some(&it.rules) != rules())
    }

    fn has_words_of(&self, property: &str) -> bool {
        self.words.as_ref().is_some_and(|it| it.property == property)
    }
}

impl Indexes {
    /// How the keys start of the word index of a property, in one graph or in all.
    pub(crate) fn words_of(&self, property: &str, graph: Option<&Id>) -> Option<Key> {
        let index = self.0.iter().find(|it| it.has_words_of(property) && !it.is_foreign())?;
        Some(Space::Values.named(&index.name, graph))
    }

    /// What has to take the place of the foreign ones before this build may write.
    pub(crate) fn renewals(&self, dictionary: &Dictionary) -> Result<Vec<Index>> {
        let foreign = self.0.iter().filter(|it| it.is_foreign()).flat_map(|it| &it.words);
        foreign.filter_map(|it| Index::of_words(&it.property, dictionary).transpose()).collect()
    }

    pub(super) fn has_words(&self) -> bool {
        self.0.iter().any(|index| index.words.is_some())
    }

    pub(super) fn documents<'a>(&'a self, body: &Body<'a>) -> Result<Vec<Found<'a>>> {
        let mut found = Vec::new();
        for node in body.nodes() {
            let (number, node) = node?;
            for (name, values) in node.properties() {
                let property = body.dictionary.text(name)?;
                for index in self.0.iter().filter(|it| it.has_words_of(property)) {
                    found.push(Found { index, number, texts: texts(body, values)? });
                }
            }
        }
        Ok(found)
    }
}

impl Found<'_> {
    /// Calls `emit` with its keys, unless its index is foreign.
    pub(super) fn entries(&self, key: &RecordKey, body: &Body<'_>, emit: Emit<'_>) -> Result<()> {
        let Some(rules) = crate::WORDS.filter(|_| !self.index.is_foreign()) else { return Ok(()) };
        let start = &Space::Values.named(&self.index.name, Some(&Id::from_bytes(key.graph())));
        let mut node = Key::from_slice(key.subject());
        if self.number != ROOT {
            node.put_varint(self.number.into());
        }
        let (oid, texts) = (body.address(key)?.node(self.number), self.texts.as_deref());
        (rules.entries)(&Document { start, node: &node, oid: oid.as_str(), texts }, emit);
        Ok(())
    }

    /// Refuses to add or remove it in a build that would leave its index stale. One that has other
    /// rules makes the index anew instead.
    pub(super) fn check_change(&self) -> Result<()> {
        let (None, Some(WordIndex { property, .. })) = (crate::WORDS, &self.index.words) else {
            return Ok(());
        };
        let message = format!(
            "cannot write: <{property}> has a word index, which needs the feature `text` of soda-runtime"
        );
        Err(Error::new(ErrorKind::Unsupported, message))
    }
}

/// The literals among some values and among their members, unless a link may lead to more.
fn texts<'a>(body: &Body<'a>, values: Values<'a>) -> Result<Option<SmallVec<[Scalar<'a>; 1]>>> {
    let (mut texts, mut holders) = (SmallVec::new(), Vec::new());
    for value in values {
        let value = value?;
        match value.scalar(body.dictionary)? {
            Some(text) => texts.push(text),
            None => holders.push(value),
        }
    }
    // Parts form a tree, so only damage could make this go round.
    for _ in 0..body.size() {
        let Some(holder) = holders.pop() else { break };
        if holder.is_link() && !holder.is_nil() {
            return Ok(None);
        }
        let Some(part) = holder.part() else { continue };
        for (name, values) in body.node(part)?.properties() {
            for value in values {
                if *name == Name::REST {
                    holders.push(value?);
                } else if *name == Name::FIRST || name.is_membership() {
                    texts.extend(value?.scalar(body.dictionary)?);
                }
            }
        }
    }
    Ok(Some(texts))
}

/// The id that some bytes of a key start with, and the rest.
pub(crate) fn split_id(bytes: &[u8]) -> Result<(&[u8], &[u8])> {
    let mut input = Input(bytes);
    Ok((input.span(id::skip)?, input.0))
}
