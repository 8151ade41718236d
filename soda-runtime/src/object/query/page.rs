//! Pages, which go on from the last object of the one before and not from a number.

use std::cell::LazyCell;
use std::fmt;
use std::str::FromStr;

use base64::Engine as _;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use oxrdf::{BlankNode, Literal, NamedNode, Term};
use xxhash_rust::xxh3::xxh3_64;

use super::matcher::Matcher;
use super::order::{Criterion, Place, Ranked, Row, Sorted};
use super::run::Query;
use super::selection::Selection;
use super::words::{Standing, Wording};
use crate::engine::bytes::{Input, Put};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::model::description::Concept;
use crate::model::language::{tag_of, tagged};
use crate::object::mapping::SodaClass;
use crate::object::reference::Ref;
use crate::record::{Key, RecordKey};

const XSD: &str = "http://www.w3.org/2001/XMLSchema#";
const USUAL_BYTES: usize = 64;

/// Some objects of a query, and the way to more: see [`Query::page`].
#[non_exhaustive]
pub struct Page<T> {
    /// The objects, in the order of the query.
    pub items: Vec<Ref<T>>,
    /// Where the next page starts, unless this is the last.
    pub next: Option<Cursor>,
}

/// A place in the order of a query. As text it is opaque, and safe in a URL.
///
/// It holds the values by which the last object of a page was sorted, with a checksum. They are not
/// encrypted, and it grants nothing: a query gives what it would give anyway.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Cursor(Vec<u8>);

impl<T: SodaClass> Query<'_, T> {
    /// At most `size` objects: the first, or those that come after the page that gave a cursor.
    ///
    /// Ties are broken by OID, so pages neither skip nor repeat an object that stays as it is,
    /// whatever is written between them. If an index has the order, each costs the same.
    ///
    /// ```
    /// # use soda_runtime::prelude::*;
    /// # #[derive(SodaClass)] struct Book { title: String, #[soda(index)] year: i32 }
    /// # let mut pm = Database::in_memory()?.manager()?;
    /// # for (title, year) in [("Krakatit", 1924), ("R.U.R.", 1920), ("Hordubal", 1933)] {
    /// #     pm.persist(Book { title: title.into(), year })?;
    /// # }
    /// let newest = pm.query::<Book>().order_by_desc(Book::fields().year());
    /// let first = newest.page(2, None)?;
    /// let link = first.next.expect("a third book").to_string();
    ///
    /// let second = newest.page(2, Some(&link.parse()?))?;
    /// assert_eq!(pm.get(&second.items[0])?.title, "R.U.R.");
    /// assert!(second.next.is_none());
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// `Invalid`, if the cursor is from a query of another class or order, if `size` is 0, or if the
    /// query has an offset or a limit.
    pub fn page(&self, size: usize, after: Option<&Cursor>) -> Result<Page<T>> {
        if size == 0 || self.has_window() {
            let message = "a page needs a size above 0, and a query without an offset or a limit";
            return Err(Error::new(ErrorKind::Invalid, message));
        }
        if let Some(words) = self.search.as_deref().filter(|_| self.order.is_empty()) {
            return self.page_of_hits(words, size, after);
        }
        let fingerprint = LazyCell::new(|| fingerprint(T::CONCEPT, &self.order));
        let after = after.map(|cursor| cursor.row(*fingerprint, &self.order)).transpose()?;
        let (after, wanted) = (after.as_ref(), size.saturating_add(1));
        let selection = Selection { after, wanted, is_paged: true, ..self.selection() };
        self.traced(|trace| {
            let mut rows = self.rows(trace, selection)?;
            let mut next = None;
            if rows.len() > size {
                let last = &rows[size - 1];
                next = Matcher::read(&self.manager.session, &last.place, |object| {
                    Cursor::at(*fingerprint, &Ranked::all(object, &self.order)?, &last.place)
                })?;
            }
            rows.truncate(size);
            Ok(Page { items: self.references(trace, rows)?, next })
        })
    }

    fn page_of_hits(
        &self,
        words: &dyn Wording,
        size: usize,
        after: Option<&Cursor>,
    ) -> Result<Page<T>> {
        let fingerprint = checksum([T::CONCEPT.name, " \"", words.typed()].concat().as_bytes());
        let after = after.map(|cursor| cursor.standing(fingerprint)).transpose()?;
        let selection = Selection { wanted: size.saturating_add(1), ..self.selection() };
        self.traced(|trace| {
            let mut best = selection.best(&self.manager.session, words, after.as_ref())?;
            trace.plan(&best.way);
            let next = (best.hits.len() > size).then(|| {
                let ((score, oid), weights) = (best.hits[size - 1].clone(), best.weights.clone());
                Cursor::of_standing(fingerprint, &Standing { weights, score, oid })
            });
            best.hits.truncate(size);
            Ok(Page { items: self.references(trace, best.rows())?, next })
        })
    }
}

/// Tells the queries apart whose cursors do not fit each other.
fn fingerprint(class: &Concept, order: &[Criterion]) -> [u8; 4] {
    let mut text = Key::from_slice(class.name.as_bytes());
    for Criterion { route, direction, .. } in order {
        text.put_byte(*direction as u8);
        route.names().for_each(|name| text.put_sized(name.as_bytes()));
    }
    checksum(&text)
}

fn checksum(bytes: &[u8]) -> [u8; 4] {
    (xxh3_64(bytes) as u32).to_le_bytes()
}

impl Cursor {
    fn at(fingerprint: [u8; 4], values: &[Ranked], place: &Place) -> Result<Self> {
        let mut bytes = Vec::with_capacity(USUAL_BYTES);
        bytes.put(&fingerprint);
        let mut put = |tag: u8, texts: [&str; 2]| {
            bytes.put_byte(tag);
            texts.iter().for_each(|text| bytes.put_sized(text.as_bytes()));
        };
        for ranked in values {
            match ranked.value.as_ref().map(Sorted::term) {
                None => put(b'0', ["", ""]),
                Some(Some(Term::NamedNode(iri))) => put(b'<', [iri.as_str(), ""]),
                Some(Some(Term::BlankNode(blank))) => put(b'_', [blank.as_str(), ""]),
                Some(Some(Term::Literal(it))) => {
                    match (tag_of(it.as_ref()), it.datatype().as_str().strip_prefix(XSD)) {
                        (Some(tag), _) => put(b'@', [it.value(), &tag]),
                        (_, Some(name)) => put(b'x', [it.value(), name]),
                        _ => put(b'^', [it.value(), it.datatype().as_str()]),
                    }
                }
                Some(_) => {
                    let message = "a page cannot end on a value that is not stored as one term";
                    return Err(Error::new(ErrorKind::Unsupported, message));
                }
            }
        }
        let (tag, place) = match place.key() {
            Ok(key) => (b'r', key.as_bytes()),
            Err(oid) => (b'n', oid.as_str().as_bytes()),
        };
        bytes.put_byte(tag);
        bytes.put(place);
        Ok(Self(bytes))
    }

    fn row(&self, fingerprint: [u8; 4], order: &[Criterion]) -> Result<Row> {
        let read = || {
            let mut input = Input(self.0.strip_prefix(&fingerprint)?);
            let mut rank = |criterion: &Criterion| {
                let (tag, text, more) =
                    (input.byte().ok()?, input.text().ok()?, input.text().ok()?);
                let typed = |iri| Literal::new_typed_literal(text, NamedNode::new_unchecked(iri));
                let term: Term = match tag {
                    b'<' => NamedNode::new_unchecked(text).into(),
                    b'_' => BlankNode::new_unchecked(text).into(),
                    b'@' => tagged(text, more).into(),
                    b'x' => typed([XSD, more].concat()).into(),
                    b'^' => typed(more.to_owned()).into(),
                    _ => return criterion.rank(None),
                };
                criterion.rank(Some(term.as_ref()))
            };
            let values = order.iter().map(&mut rank).collect::<Option<_>>()?;
            let place = match input.0.split_first()? {
                (b'r', key) => Place::of_record(RecordKey::parse(key).ok()?, None),
                (_, oid) => Place::Node(Oid::new_unchecked(str::from_utf8(oid).ok()?).into()),
            };
            Some(Row { values, ..Row::at(place) })
        };
        read().ok_or_else(misplaced)
    }

    fn of_standing(fingerprint: [u8; 4], Standing { weights, score, oid }: &Standing) -> Self {
        let mut bytes = fingerprint.to_vec();
        bytes.put_sized(oid.as_str().as_bytes());
        bytes.extend([score].into_iter().chain(weights).flat_map(|it| it.to_le_bytes()));
        Self(bytes)
    }

    fn standing(&self, fingerprint: [u8; 4]) -> Result<Standing> {
        let read = || {
            let mut input = Input(self.0.strip_prefix(&fingerprint)?);
            let oid = Oid::new_unchecked(input.text().ok()?);
            let mut numbers = input.0.as_chunks().0.iter().map(|it| f64::from_le_bytes(*it));
            Some(Standing { score: numbers.next()?, weights: numbers.collect(), oid })
        };
        read().ok_or_else(misplaced)
    }
}

fn misplaced() -> Error {
    let message = "the cursor is from a query of another class, or in another order";
    Error::new(ErrorKind::Invalid, message)
}

impl fmt::Display for Cursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&URL_SAFE_NO_PAD.encode([&self.0[..], &checksum(&self.0)].concat()))
    }
}

impl FromStr for Cursor {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let bytes = URL_SAFE_NO_PAD.decode(text).unwrap_or_default();
        match bytes.split_last_chunk() {
            Some((content, sum)) if *sum == checksum(content) => Ok(Self(content.to_vec())),
            _ => Err(Error::new(ErrorKind::Invalid, "this is no cursor that a page has given")),
        }
    }
}

impl fmt::Debug for Cursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Cursor({self})")
    }
}

impl<T> Clone for Page<T> {
    fn clone(&self) -> Self {
        Self { items: self.items.clone(), next: self.next.clone() }
    }
}

impl<T> fmt::Debug for Page<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Page").field("items", &self.items).field("next", &self.next).finish()
    }
}
