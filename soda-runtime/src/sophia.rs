//! A transaction as a dataset of [sophia](https://docs.rs/sophia_api).
//!
//! ```
//! use soda_runtime::Database;
//! use sophia_api::ns::{rdf, rdfs};
//! use sophia_api::prelude::*;
//!
//! let mut pm = Database::in_memory()?.manager()?;
//! let mut dataset = pm.as_sophia();
//! dataset.insert(rdf::type_, rdfs::label, "type", None::<&str>)?;
//! assert_eq!(dataset.quads().count(), 1);
//! pm.commit()?;
//! # Ok::<(), soda_runtime::Error>(())
//! ```

use std::fmt;

use oxrdf::{BlankNode, GraphName, Literal, NamedNode, Quad, Term, Triple};
use sophia_api::dataset::{Dataset, MutableDataset, SetDataset};
use sophia_api::quad::Spog;
use sophia_api::term::matcher::{Any, GraphNameMatcher, TermMatcher};
use sophia_api::term::{
    BaseDirection, BnodeId, IriRef, LanguageTag, SimpleTerm, Term as SophiaTerm,
};

use crate::LangString;
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::model::language;
use crate::object::PersistenceManager;
use crate::source::stream::or_error;
use crate::source::{Pattern, graph_node};

/// All graphs of a transaction as a sophia [`Dataset`] and [`MutableDataset`], for RDF 1.2 terms.
///
/// It sees the objects that are not committed yet, and they show its changes.
pub struct SophiaDataset<'a>(&'a mut PersistenceManager);

impl PersistenceManager {
    /// This transaction as a sophia `Dataset` and `MutableDataset`.
    pub fn as_sophia(&mut self) -> SophiaDataset<'_> {
        SophiaDataset(self)
    }
}

impl Dataset for SophiaDataset<'_> {
    type Quad<'x>
        = Spog<SimpleTerm<'static>>
    where
        Self: 'x;
    type Error = Error;

    fn quads(&self) -> impl Iterator<Item = Result<Self::Quad<'_>>> + '_ {
        self.quads_matching(Any, Any, Any, Any)
    }

    fn quads_matching<'s, 't, S, P, O, G>(
        &'s self,
        subject: S,
        predicate: P,
        object: O,
        graph: G,
    ) -> impl Iterator<Item = Result<Self::Quad<'s>>> + 't
    where
        's: 't,
        S: TermMatcher + 't,
        P: TermMatcher + 't,
        O: TermMatcher + 't,
        G: GraphNameMatcher + 't,
    {
        // A term that no stored statement can have is no error to look for.
        let found = pattern(&subject, &predicate, &object, &graph)
            .ok()
            .map(|pattern| or_error(self.0.quads(&pattern)));
        let matches = move |([s, p, o], g): &Spog<SimpleTerm<'static>>| {
            subject.matches(s)
                && predicate.matches(p)
                && object.matches(o)
                && graph.matches(g.as_ref())
        };
        let quads = found.into_iter().flatten().map(|quad| quad.map(to_sophia));
        quads.filter(move |quad| quad.as_ref().map_or(true, &matches))
    }
}

impl MutableDataset for SophiaDataset<'_> {
    type MutationError = Error;

    fn insert<S: SophiaTerm, P: SophiaTerm, O: SophiaTerm, G: SophiaTerm>(
        &mut self,
        subject: S,
        predicate: P,
        object: O,
        graph: Option<G>,
    ) -> Result<bool> {
        self.0.insert(&from_sophia(subject, predicate, object, graph)?)
    }

    fn remove<S: SophiaTerm, P: SophiaTerm, O: SophiaTerm, G: SophiaTerm>(
        &mut self,
        subject: S,
        predicate: P,
        object: O,
        graph: Option<G>,
    ) -> Result<bool> {
        from_sophia(subject, predicate, object, graph)
            .map_or(Ok(false), |quad| self.0.remove(&quad))
    }
}

impl SetDataset for SophiaDataset<'_> {}

impl fmt::Debug for SophiaDataset<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SophiaDataset").finish_non_exhaustive()
    }
}

fn to_sophia(quad: Quad) -> Spog<SimpleTerm<'static>> {
    let graph = graph_node(quad.graph_name.clone()).map(|name| sophia_term(name.into()));
    (sophia_triple(quad.into()), graph)
}

fn sophia_triple(triple: Triple) -> [SimpleTerm<'static>; 3] {
    [triple.subject.into(), triple.predicate.into(), triple.object].map(sophia_term)
}

fn sophia_term(term: Term) -> SimpleTerm<'static> {
    match term {
        Term::NamedNode(iri) => SimpleTerm::Iri(IriRef::new_unchecked(iri.into_string().into())),
        Term::BlankNode(blank) => {
            SimpleTerm::BlankNode(BnodeId::new_unchecked(blank.into_string().into()))
        }
        Term::Literal(literal) => {
            let text = literal.value().to_owned().into();
            let direction = literal.direction().map(|it| match it {
                oxrdf::BaseDirection::Ltr => BaseDirection::Ltr,
                oxrdf::BaseDirection::Rtl => BaseDirection::Rtl,
            });
            match literal.language() {
                Some(tag) => SimpleTerm::LiteralLanguage(
                    text,
                    LanguageTag::new_unchecked(tag.to_owned().into()),
                    direction,
                ),
                None => {
                    let datatype = literal.datatype().as_str().to_owned();
                    SimpleTerm::LiteralDatatype(text, IriRef::new_unchecked(datatype.into()))
                }
            }
        }
        Term::Triple(triple) => SimpleTerm::Triple(Box::new(sophia_triple(*triple))),
    }
}

/// The statement of four sophia terms, unless it goes beyond RDF 1.2.
fn from_sophia(
    subject: impl SophiaTerm,
    predicate: impl SophiaTerm,
    object: impl SophiaTerm,
    graph: Option<impl SophiaTerm>,
) -> Result<Quad> {
    Ok(Quad {
        subject: placed(&subject, "a subject")?,
        predicate: placed(&predicate, "a predicate")?,
        object: term(&object)?,
        graph_name: graph_name(graph.as_ref())?,
    })
}

/// The pattern of the matchers that accept one term only. The caller applies the matchers too.
fn pattern(
    subject: &impl TermMatcher,
    predicate: &impl TermMatcher,
    object: &impl TermMatcher,
    graph: &impl GraphNameMatcher,
) -> Result<Pattern> {
    Ok(Pattern {
        subject: subject.constant().map(|it| placed(it, "a subject")).transpose()?,
        predicate: predicate.constant().map(|it| placed(it, "a predicate")).transpose()?,
        object: object.constant().map(term).transpose()?,
        graph: graph.constant().map(graph_name).transpose()?,
    })
}

fn graph_name(name: Option<&(impl SophiaTerm + ?Sized)>) -> Result<GraphName> {
    let node = name.map(|it| placed::<oxrdf::NamedOrBlankNode>(it, "the name of a graph"));
    Ok(node.transpose()?.map_or(GraphName::DefaultGraph, GraphName::from))
}

fn placed<T: TryFrom<Term>>(given: &(impl SophiaTerm + ?Sized), place: &str) -> Result<T> {
    term(given)?.try_into().map_err(|_| unsupported(given, place))
}

fn term(given: &(impl SophiaTerm + ?Sized)) -> Result<Term> {
    let malformed = |cause: &dyn fmt::Display| Error::new(ErrorKind::Syntax, cause);
    Ok(match given.as_simple() {
        SimpleTerm::Iri(iri) => NamedNode::new(iri.as_str())?.into(),
        SimpleTerm::BlankNode(id) => {
            BlankNode::new(id.as_str()).map_err(|it| malformed(&it))?.into()
        }
        SimpleTerm::LiteralDatatype(text, datatype) => {
            Literal::new_typed_literal(&*text, NamedNode::new(datatype.as_str())?).into()
        }
        SimpleTerm::LiteralLanguage(text, tag, direction) => {
            let direction = direction.and_then(|it| language::direction(it.as_str()));
            LangString::new(&*text, language::join(tag.as_str(), direction))
                .map(Literal::from)?
                .into()
        }
        SimpleTerm::Triple(parts) => {
            let [subject, predicate, object] = &*parts;
            Triple::from(from_sophia(subject, predicate, object, None::<&SimpleTerm<'_>>)?).into()
        }
        _ => return Err(unsupported(given, "a term")),
    })
}

fn unsupported(given: &(impl SophiaTerm + ?Sized), place: &str) -> Error {
    let given = excerpt(format_args!("{given:?}"));
    Error::new(ErrorKind::Unsupported, format!("{given} cannot be {place} in RDF 1.2"))
}
