//! Writes Turtle and TriG as a person would.

use std::collections::VecDeque;
use std::{iter, mem};

use foldhash::{HashMap, HashSet};
use oxrdf::vocab::{rdf, xsd};
use oxrdf::{
    BlankNodeRef, Literal, LiteralRef, NamedNodeRef, NamedOrBlankNode, NamedOrBlankNodeRef, Term,
    TermRef, Triple,
};

use super::block::Subjects;
use super::{Block, Syntax, terms};
use crate::error::Result;
use crate::model::language::tag_of;
use crate::model::triple_term::leaves;
use crate::syntax::Prefixes;

/// The depth at which a blank node gets a label and a statement of its own. It bounds both the
/// recursion and the indentation.
const MAX_DEPTH: usize = 24;
const LINE_WIDTH: usize = 100;
const INDENT: &str = "    ";

pub(super) struct Turtle {
    prefixes: Prefixes,
    in_graph: bool,
    /// Whether a blank line goes before the next statement.
    needs_gap: bool,
}

impl Turtle {
    pub(super) fn new(prefixes: Prefixes) -> Self {
        Self { prefixes, in_graph: false, needs_gap: false }
    }

    pub(super) fn write(&mut self, block: &Block, out: &mut String) {
        let mut owned: HashMap<_, _> = block.owned.iter().map(|it| (it.as_ref(), false)).collect();
        for triple in &block.triples {
            if let Term::BlankNode(node) = &triple.object {
                owned.entry(node.as_ref()).and_modify(|is_object| *is_object = true);
            }
        }
        let (subjects, too_deep, not_lists) =
            (block.subjects(), VecDeque::new(), HashSet::default());
        let line_start = out.len();
        Printer { turtle: self, out, line_start, subjects, owned, too_deep, not_lists }.print();
    }

    fn term(&self, term: TermRef<'_>, out: &mut String) {
        terms::brief(term, &self.prefixes, out);
    }

    fn gap(&mut self, out: &mut String) {
        if mem::replace(&mut self.needs_gap, true) {
            out.push('\n');
        }
    }
}

impl Syntax for Turtle {
    fn start(&mut self, out: &mut String) {
        for (prefix, namespace) in self.prefixes.iter() {
            out.extend(["@prefix ", prefix, ": <", namespace, "> .\n"]);
            self.needs_gap = true;
        }
    }

    fn start_graph(&mut self, name: &NamedOrBlankNode, out: &mut String) -> Result<()> {
        self.gap(out);
        self.term(name.into(), out);
        out.push_str(" {\n");
        (self.in_graph, self.needs_gap) = (true, false);
        Ok(())
    }

    fn block(&mut self, block: &Block, out: &mut String) -> Result<()> {
        self.write(block, out);
        Ok(())
    }

    fn end_graph(&mut self, out: &mut String) {
        out.push_str("}\n");
        (self.in_graph, self.needs_gap) = (false, true);
    }
}

/// Writes one block.
struct Printer<'a, 'b> {
    turtle: &'b mut Turtle,
    out: &'b mut String,
    line_start: usize,
    /// The triples that are still to be written.
    subjects: Subjects<'a>,
    /// The nodes that may still go without a label, and whether each is the object of a triple.
    owned: HashMap<BlankNodeRef<'a>, bool>,
    too_deep: VecDeque<BlankNodeRef<'a>>,
    /// Cells known to lead to no `rdf:nil`, so that a broken list is walked only once.
    not_lists: HashSet<BlankNodeRef<'a>>,
}

impl<'a> Printer<'a, '_> {
    fn print(mut self) {
        // The second round is for cycles of owned nodes, which nothing else leads to.
        for is_last_round in [false, true] {
            for at in 0..self.subjects.len() {
                let Some(subject) = self.subjects[at].first().map(|it| it.subject.as_ref()) else {
                    continue;
                };
                let is_object = match subject {
                    NamedOrBlankNodeRef::BlankNode(node) => self.owned.get(&node) == Some(&true),
                    NamedOrBlankNodeRef::NamedNode(_) => false,
                };
                if is_last_round || !is_object {
                    self.statement(subject);
                }
                while let Some(node) = self.too_deep.pop_front() {
                    self.statement(node.into());
                }
            }
        }
    }

    fn statement(&mut self, subject: NamedOrBlankNodeRef<'a>) {
        let triples = self.take(subject);
        if triples.is_empty() {
            return;
        }
        let depth = usize::from(self.turtle.in_graph);
        self.turtle.gap(self.out);
        self.indent(depth);
        match subject {
            NamedOrBlankNodeRef::BlankNode(node) if self.owned.remove(&node) == Some(false) => {
                self.out.push_str("[]");
            }
            _ => self.turtle.term(subject.into(), self.out),
        }
        self.out.push(' ');
        self.properties(&triples, depth + 1, false);
        self.out.push_str(" .\n");
    }

    fn take(&mut self, subject: NamedOrBlankNodeRef<'a>) -> Vec<&'a Triple> {
        self.subjects.get_mut(&subject).map(mem::take).unwrap_or_default()
    }

    fn properties(&mut self, triples: &[&'a Triple], depth: usize, on_one_line: bool) {
        for (at, run) in triples.chunk_by(|a, b| a.predicate == b.predicate).enumerate() {
            if at > 0 {
                self.out.push_str(" ;");
                if on_one_line { self.out.push(' ') } else { self.new_line(depth) }
            }
            match run[0].predicate.as_ref() {
                rdf::TYPE => self.out.push('a'),
                predicate => self.turtle.term(predicate.into(), self.out),
            }
            self.out.push(' ');
            self.object(&run[0].object, depth);
            for triple in &run[1..] {
                self.out.push(',');
                self.space_before(&triple.object, depth + 1);
                self.object(&triple.object, depth);
            }
        }
    }

    fn object(&mut self, object: &'a Term, depth: usize) {
        match object {
            Term::BlankNode(node) if self.owned.contains_key(&node.as_ref()) => {
                self.owned_node(node.as_ref(), depth);
            }
            Term::NamedNode(iri) if *iri == rdf::NIL => self.out.push_str("()"),
            Term::Literal(literal) => self.literal(literal),
            other => self.turtle.term(other.as_ref(), self.out),
        }
    }

    fn owned_node(&mut self, node: BlankNodeRef<'a>, depth: usize) {
        if depth >= MAX_DEPTH {
            self.owned.remove(&node);
            self.too_deep.push_back(node);
            return terms::term(node.into(), self.out);
        }
        if let Some(members) = self.take_list(node) {
            self.out.push('(');
            for member in members {
                self.space_before(member, depth + 1);
                self.object(member, depth + 1);
            }
            return self.out.push_str(" )");
        }
        self.owned.remove(&node);
        let triples = self.take(node.into());
        let width = || {
            triples.iter().map(|it| {
                self.width(it.predicate.as_ref().into()) + self.width(it.object.as_ref()) + 4
            })
        };
        let is_flat = triples.len() <= 4 && triples.iter().all(|it| !it.object.is_blank_node());
        if triples.is_empty() {
            self.out.push_str("[]");
        } else if is_flat && self.column() + width().sum::<usize>() <= LINE_WIDTH {
            self.out.push_str("[ ");
            self.properties(&triples, depth + 1, true);
            self.out.push_str(" ]");
        } else {
            self.out.push('[');
            self.new_line(depth + 1);
            self.properties(&triples, depth + 1, false);
            self.new_line(depth);
            self.out.push(']');
        }
    }

    /// The members, if the node starts a list whose cells are owned and hold nothing else.
    fn take_list(&mut self, head: BlankNodeRef<'a>) -> Option<Vec<&'a Term>> {
        let (mut cells, mut cell) = (Vec::new(), head);
        while self.owned.contains_key(&cell) && self.not_lists.insert(cell) {
            let (first, rest) =
                match *self.subjects.get(&NamedOrBlankNodeRef::from(cell))?.as_slice() {
                    [a, b] if a.predicate == rdf::FIRST && b.predicate == rdf::REST => (a, b),
                    [a, b] if b.predicate == rdf::FIRST && a.predicate == rdf::REST => (b, a),
                    _ => return None,
                };
            cells.push((cell, &first.object));
            match &rest.object {
                Term::BlankNode(next) => cell = next.as_ref(),
                Term::NamedNode(iri) if *iri == rdf::NIL => {
                    let take_cell = |(cell, member): (BlankNodeRef<'a>, _)| {
                        self.take(cell.into());
                        member
                    };
                    return Some(cells.into_iter().map(take_cell).collect());
                }
                _ => return None,
            }
        }
        None
    }

    fn literal(&mut self, literal: &Literal) {
        let text = literal.value();
        if is_bare(literal.as_ref()) {
            return self.out.push_str(text);
        }
        if text.contains('\n') {
            self.out.push_str(r#"""""#);
            for (at, line) in text.split('\n').enumerate() {
                self.out.extend((at > 0).then_some('\n'));
                terms::escaped(line, self.out);
            }
            self.out.push_str(r#"""""#);
        } else {
            terms::quoted(text, self.out);
        }
        if let Some(tag) = tag_of(literal.as_ref()) {
            self.out.extend(["@", &tag]);
        } else if literal.datatype() != xsd::STRING {
            self.out.push_str("^^");
            self.turtle.term(literal.datatype().into(), self.out);
        }
    }

    /// About how many columns a term takes.
    fn width(&self, term: TermRef<'_>) -> usize {
        let of_iri = |iri: NamedNodeRef<'_>| match self.turtle.prefixes.shorten(iri.as_str()) {
            _ if iri == rdf::TYPE => 1,
            Some((prefix, local)) => prefix.len() + 1 + local.len(),
            None => iri.as_str().len() + 2,
        };
        match term {
            TermRef::NamedNode(iri) => of_iri(iri),
            TermRef::BlankNode(node) if self.owned.contains_key(&node) => 1,
            TermRef::BlankNode(node) => node.as_str().len() + 2,
            TermRef::Literal(literal) => literal.value().len() + 2,
            TermRef::Triple(_) => leaves(term).map(|it| self.width(it) + 3).sum(),
        }
    }

    fn space_before(&mut self, next: &Term, depth: usize) {
        if self.column() + self.width(next.as_ref()) < LINE_WIDTH - 2 {
            self.out.push(' ');
        } else {
            self.new_line(depth);
        }
    }

    fn column(&self) -> usize {
        self.out.len() - self.line_start
    }

    fn new_line(&mut self, depth: usize) {
        self.out.push('\n');
        self.indent(depth);
    }

    fn indent(&mut self, depth: usize) {
        self.line_start = self.out.len();
        self.out.extend(iter::repeat_n(INDENT, depth));
    }
}

/// Whether Turtle reads a literal's text, without quotes, as that very literal.
pub(super) fn is_bare(literal: LiteralRef<'_>) -> bool {
    fn unsigned(number: &str) -> &str {
        number.strip_prefix(['+', '-']).unwrap_or(number)
    }
    let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|it| it.is_ascii_digit());
    let is_decimal = |text: &str| {
        text.split_once('.')
            .is_some_and(|(whole, fraction)| is_digits(whole) && is_digits(fraction))
    };
    let text = literal.value();
    match literal.datatype() {
        xsd::BOOLEAN => matches!(text, "true" | "false"),
        xsd::INTEGER => is_digits(unsigned(text)),
        xsd::DECIMAL => is_decimal(unsigned(text)),
        xsd::DOUBLE => unsigned(text).split_once(['e', 'E']).is_some_and(|(mantissa, exponent)| {
            (is_digits(mantissa) || is_decimal(mantissa)) && is_digits(unsigned(exponent))
        }),
        _ => false,
    }
}
