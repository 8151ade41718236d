//! Reads an object with its parts in one operation (X24).

use foldhash::HashSet;
use oxrdf::{BlankNode, NamedNode, NamedOrBlankNode, Term, Triple};

use super::object::Layout;
use super::{Catalog, DynamicObject, DynamicValue};
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::limits::MAX_NESTING;
use crate::model::Oid;
use crate::model::vocab::{Membership, rdf, soda};
use crate::source::Pattern;
use crate::syntax::Prefixes;

type Edges = Vec<(NamedNode, Term)>;

impl Catalog {
    /// All properties of a node, with the tuples, collections and lists that it alone leads to.
    ///
    /// # Errors
    /// [`ErrorKind::NotFound`] if no statement has it as its subject, [`ErrorKind::Syntax`] if
    /// `oid` is no OID, or if the source fails.
    pub fn object(&self, oid: impl AsRef<str>) -> Result<DynamicObject> {
        let oid: Oid = oid.as_ref().parse()?;
        let (mut object, _) = self.read(&oid)?;
        if object.properties.is_empty() && object.members.is_empty() {
            let message = format!("there is no object <{}>", excerpt(&oid));
            return Err(Error::new(ErrorKind::NotFound, message).with_oid(&oid));
        }
        if self.prefixes.get().is_none() {
            let prefixes = Prefixes::from_iter(self.source.prefixes()?).with_well_known();
            self.prefixes.get_or_init(|| prefixes.into());
        }
        object.prefixes = self.prefixes.get().cloned();
        Ok(object)
    }

    /// What there is under an OID, which may be nothing, and the statements that it was read from.
    pub(super) fn read(&self, oid: &Oid) -> Result<(DynamicObject, Vec<Triple>)> {
        let mut reader = Reader { catalog: self, root: oid.into(), triples: Vec::new() };
        Ok((reader.object(oid.into(), 0)?, reader.triples))
    }
}

struct Reader<'a> {
    catalog: &'a Catalog,
    /// A part has one link to it, so the only cycle that a walk can meet goes through here.
    root: NamedOrBlankNode,
    triples: Vec<Triple>,
}

impl Reader<'_> {
    fn object(&mut self, node: NamedOrBlankNode, depth: usize) -> Result<DynamicObject> {
        let edges = self.edges(node.clone())?;
        let mut object = DynamicObject::new(node.into());
        let (layout, members, others) = match self.list(&edges)? {
            Some((cells, members)) => (Layout::List(cells), members, Vec::new()),
            None => {
                let (members, others) = split_members(edges);
                let (positions, members) = members.into_iter().unzip();
                (Layout::Positions(positions), members, others)
            }
        };
        object.layout = layout;
        for member in members {
            object.members.push(self.value(member, depth)?);
        }
        for (property, value) in others {
            object.add(property, self.value(value, depth)?);
        }
        Ok(object)
    }

    fn value(&mut self, term: Term, depth: usize) -> Result<DynamicValue> {
        Ok(match term {
            Term::Literal(literal) => literal.into(),
            Term::NamedNode(iri) => iri.into(),
            Term::Triple(triple) => DynamicValue::Triple(triple),
            Term::BlankNode(blank) if depth < MAX_NESTING && self.is_owned(&blank)? => {
                self.object(blank.into(), depth + 1)?.into()
            }
            Term::BlankNode(blank) => Oid::from(NamedOrBlankNode::from(blank)).into(),
        })
    }

    fn is_owned(&self, blank: &BlankNode) -> Result<bool> {
        Ok(self.root.as_ref() != blank.into() && self.catalog.only_link_to(blank.into())?.is_some())
    }

    fn edges(&mut self, node: NamedOrBlankNode) -> Result<Edges> {
        let quads = self.catalog.quads(Pattern::any().subject(node.clone()));
        let mut edges: Edges =
            quads.map(|quad| quad.map(|it| (it.predicate, it.object))).collect::<Result<_>>()?;
        // Several graphs may hold the same triple.
        let mut seen = HashSet::default();
        edges.retain(|edge| seen.insert(edge.clone()));
        let triple = |(property, value)| Triple::new(node.clone(), property, value);
        self.triples.extend(edges.iter().cloned().map(triple));
        Ok(edges)
    }

    /// The further cells and the members of the well-formed list that starts with these edges.
    fn list(&mut self, head: &Edges) -> Result<Option<(Vec<BlankNode>, Vec<Term>)>> {
        let (mut cells, mut members) = (Vec::new(), Vec::new());
        let (mut next, read) = (cell(head), self.triples.len());
        while let Some((first, rest)) = next {
            members.push(first);
            next = match rest {
                Term::NamedNode(end) if end == rdf::NIL => return Ok(Some((cells, members))),
                Term::BlankNode(blank) if self.is_owned(&blank)? => {
                    cells.push(blank.clone());
                    cell(&self.edges(blank.into())?)
                }
                _ => None,
            };
        }
        self.triples.truncate(read);
        Ok(None)
    }
}

/// The `rdf:first` and `rdf:rest` of a node that has these and nothing else.
fn cell(edges: &Edges) -> Option<(Term, Term)> {
    let value = |property| edges.iter().find(|(it, _)| *it == property).map(|(_, it)| it.clone());
    (edges.len() == 2).then(|| value(rdf::FIRST).zip(value(rdf::REST)))?
}

/// Separates the members, in order, from the other edges.
fn split_members(edges: Edges) -> (Edges, Edges) {
    let place = |property: &NamedNode| match Membership::parse(property.as_str()) {
        None if *property == soda::MEMBER => Some((Membership::Soda, u64::MAX)),
        place => place,
    };
    // Where both families occur, `rdf:_n` is only the entailed copy.
    let family = edges.iter().filter_map(|(property, _)| Some(place(property)?.0)).min();
    let placed: HashSet<Term> = (edges.iter())
        .filter(|(property, _)| Membership::parse(property.as_str()).is_some())
        .map(|(_, member)| member.clone())
        .collect();
    let (mut members, others): (Edges, Edges) = edges.into_iter().partition(|(property, value)| {
        place(property).is_some_and(|(it, _)| Some(it) == family)
            && !(*property == soda::MEMBER && placed.contains(value))
    });
    members.sort_by_cached_key(|(property, _)| place(property));
    (members, others)
}
