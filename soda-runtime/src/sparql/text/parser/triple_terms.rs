//! Triple terms, and the short ways to give them a reifier.

use oxrdf::Term;
use oxrdf::vocab::rdf;
use spargebra::algebra::Expression;
use spargebra::term::{GroundTerm, TermPattern, TriplePattern};

use super::triples::{Site, Triples, text_len};
use super::{Kind, Parser};
use crate::error::{ErrorKind, Result};
use crate::limits::{MAX_TRIPLE_NESTING, nested_too_deep};
use crate::sparql::algebra::triple_call;

impl Parser<'_> {
    /// `<<( … )>>`.
    pub(super) fn triple_term(&mut self, site: Site) -> Result<TermPattern> {
        let triple = self.within(["<<(", ")>>"], |it| {
            Ok(TriplePattern {
                subject: it.term(site)?,
                predicate: it.predicate(site)?,
                object: it.term(site)?,
            })
        })?;
        self.as_term(triple)
    }

    /// A term, or the reifier that `<< … >>` stands for.
    pub(super) fn term_or_reifier(&mut self, out: &mut Triples) -> Result<TermPattern> {
        if !self.sees("<<") {
            return self.term(out.site);
        }
        self.within(["<<", ">>"], |this| {
            let (subject, predicate) = (this.term_or_reifier(out)?, this.predicate(out.site)?);
            let triple = TriplePattern { subject, predicate, object: this.term_or_reifier(out)? };
            this.reifier(triple, out)
        })
    }

    /// Any `~ reifier` and `{| … |}` after a triple.
    pub(super) fn annotations(&mut self, triple: &TriplePattern, out: &mut Triples) -> Result<()> {
        while self.sees_any(&["~", "{|"]) {
            let reifier = self.reifier(triple.clone(), out)?;
            if self.sees("{|") {
                self.within(["{|", "|}"], |it| it.properties(&reifier, out))?;
            }
        }
        Ok(())
    }

    /// Gives a triple the reifier that is named next, or else a new one.
    fn reifier(&mut self, triple: TriplePattern, out: &mut Triples) -> Result<TermPattern> {
        let is_named = self.accept("~")
            && (self.sees_iri()
                || self.sees("[")
                || self.sees_kind(Kind::Variable)
                || self.sees_kind(Kind::BlankNode));
        let reifier = if is_named { self.term(out.site)? } else { self.new_node(out.site)? };
        let term = self.as_term(triple)?;
        self.spend(text_len(&term))?;
        self.link(&reifier, rdf::REIFIES, term, out).map(|()| reifier)
    }

    fn as_term(&self, triple: TriplePattern) -> Result<TermPattern> {
        fn depth(term: &TermPattern) -> usize {
            let TermPattern::Triple(it) = term else { return 0 };
            1 + depth(&it.subject).max(depth(&it.object))
        }
        let term = triple.into();
        if depth(&term) > MAX_TRIPLE_NESTING {
            return Err(self.text.error(
                ErrorKind::Limit,
                self.tokens[self.at - 1].start,
                nested_too_deep(),
            ));
        }
        Ok(term)
    }

    /// A triple term in an expression.
    pub(super) fn triple_expression(&mut self) -> Result<Expression> {
        fn expression(term: TermPattern) -> Option<Expression> {
            Some(match term {
                TermPattern::NamedNode(it) => it.into(),
                TermPattern::Literal(it) => it.into(),
                TermPattern::Variable(it) => it.into(),
                TermPattern::BlankNode(_) => return None,
                TermPattern::Triple(it) => {
                    let subject = Some(it.subject).filter(|it| {
                        matches!(it, TermPattern::NamedNode(_) | TermPattern::Variable(_))
                    });
                    triple_call([
                        expression(subject?)?,
                        expression(it.predicate.into())?,
                        expression(it.object)?,
                    ])
                }
            })
        }
        let (start, term) = (self.at, self.triple_term(Site::Template)?);
        let cause = "here a triple term has an IRI or a variable as its subject, and no blank node";
        expression(term).ok_or_else(|| self.refusal(start, cause))
    }

    /// A triple term in `VALUES`.
    pub(super) fn triple_constant(&mut self) -> Result<GroundTerm> {
        let (start, term) = (self.at, self.triple_term(Site::Template)?);
        let constant = Term::try_from(term).ok().and_then(|it| it.try_into().ok());
        let cause = "here a triple term has an IRI as its subject, and no variable or blank node";
        constant.ok_or_else(|| self.refusal(start, cause))
    }
}
