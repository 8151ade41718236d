//! Looking into triple terms. Only the object of one can be another, so they nest in a chain.

use std::iter;

use oxrdf::{BlankNodeRef, TermRef, Triple};

/// A triple term and those inside it, the outermost first. Any other term has none.
pub(crate) fn levels(term: TermRef<'_>) -> impl Iterator<Item = &Triple> {
    let triple = |term| if let TermRef::Triple(triple) = term { Some(triple) } else { None };
    iter::successors(triple(term), move |it| triple(it.object.as_ref()))
}

/// The term itself, or else the object of its innermost triple.
pub(crate) fn innermost(term: TermRef<'_>) -> TermRef<'_> {
    levels(term).last().map_or(term, |it| it.object.as_ref())
}

#[cfg(feature = "formats")]
pub(crate) fn innermost_mut(mut term: &mut oxrdf::Term) -> &mut oxrdf::Term {
    while let oxrdf::Term::Triple(triple) = term {
        term = &mut triple.object;
    }
    term
}

/// The IRIs, blank nodes and literals that a term is made of.
pub(crate) fn leaves(term: TermRef<'_>) -> impl Iterator<Item = TermRef<'_>> {
    let heads = levels(term).flat_map(|it| [(&it.subject).into(), (&it.predicate).into()]);
    heads.chain([innermost(term)])
}

/// The blank nodes inside a triple term. They are named there, and not linked to.
pub(crate) fn mentions(term: TermRef<'_>) -> impl Iterator<Item = BlankNodeRef<'_>> {
    let inside = term.is_triple().then(|| leaves(term)).into_iter().flatten();
    inside.filter_map(|it| if let TermRef::BlankNode(blank) = it { Some(blank) } else { None })
}

/// A term with what `node` makes of the subjects and the innermost object in it.
#[cfg(feature = "formats")]
pub(crate) fn with_ends(
    term: oxrdf::Term,
    node: &dyn Fn(oxrdf::Term) -> oxrdf::Term,
) -> oxrdf::Term {
    let oxrdf::Term::Triple(mut triple) = term else { return node(term) };
    triple.subject = node(triple.subject.clone().into()).try_into().unwrap_or(triple.subject);
    triple.object = with_ends(triple.object, node);
    oxrdf::Term::Triple(triple)
}
