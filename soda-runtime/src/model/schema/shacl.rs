//! Shapes in SHACL Core, so that tools which know nothing of SODA can check data for a struct.

use oxrdf::{BlankNode, Literal, NamedNodeRef, NamedOrBlankNode, Term, Triple};

use super::outline::{container_class, node};
use crate::model::description::{Concept, Constraint, Field, Form, Type};
use crate::model::scalar::Scalar;
use crate::model::vocab::{rdf, rdfs, soda, xsd};

crate::model::vocab::vocabulary! {
    "http://www.w3.org/ns/shacl#";
    NODE_SHAPE = "NodeShape",
    PROPERTY_SHAPE = "PropertyShape",
    CONSTRAINT_COMPONENT = "ConstraintComponent",
}

/// A node shape for each concept.
pub(super) fn shapes(concepts: &[&'static Concept]) -> Vec<Triple> {
    let mut shapes = Shapes::default();
    concepts.iter().for_each(|concept| shapes.concept(concept));
    shapes.triples
}

/// What a shape says, by local names in SHACL's namespace.
type Facets = Vec<(&'static str, Term)>;

/// The field whose values are being described.
#[derive(Clone, Copy)]
struct Site {
    owner: &'static Concept,
    field: &'static Field,
    /// Whether the field's options apply, as they do to all but the keys of a map.
    has_options: bool,
}

#[derive(Default)]
struct Shapes {
    triples: Vec<Triple>,
    blank_nodes: u128,
}

fn sh(local: &str) -> oxrdf::NamedNode {
    node(format_args!("{NAMESPACE}{local}"))
}

fn count(count: u64) -> Term {
    Literal::from(count).into()
}

fn exactly_one() -> Facets {
    vec![("minCount", count(1)), ("maxCount", count(1))]
}

impl Shapes {
    fn concept(&mut self, concept: &'static Concept) {
        let class = node(concept.iri());
        let shape: NamedOrBlankNode = match concept.is_external {
            // Nothing is minted in other people's namespaces.
            true => self.blank_node().into(),
            false => node(format_args!("{}Shape", class.as_str())).into(),
        };
        self.triples.push(Triple::new(shape.clone(), rdf::TYPE, sh("NodeShape")));
        let mut facets: Facets = vec![("targetClass", class.into())];
        // The shape of a supertype reaches this one only if the data links the two classes.
        let is_linked =
            |owner: &Concept| concept.lineage()[1..].iter().any(|it| it.iri() == owner.iri());
        for (owner, field) in concept.all_fields() {
            if concept.is_external || !is_linked(owner) {
                facets.push(("property", self.field(Site { owner, field, has_options: true })));
            }
        }
        self.describe(&shape, facets);
    }

    fn field(&mut self, site: Site) -> Term {
        let Site { owner, field, .. } = site;
        let ty = field.ty.required();
        if field.is_members {
            return self.members(ty, site, Form::Collection);
        }
        let mut paths = vec![node(owner.property(field)).into()];
        paths.extend(field.aliases.iter().map(|alias| Term::from(node(alias))));
        let path =
            if paths.len() == 1 { paths.remove(0) } else { self.one_of("alternativePath", paths) };
        let mut facets = vec![("path", path), ("name", Literal::from(field.name).into())];
        facets.extend(field.comment.map(|text| ("description", Literal::from(text).into())));
        let values = match field.written_form() {
            Some(Form::Repeated) => self.member_values(ty, site),
            Some(form) => self.container(ty, site, form),
            None => self.values(ty, site),
        };
        match field.language {
            Some(language) if field.written_form().is_none_or(|form| form == Form::Repeated) => {
                facets.extend(self.in_language(language, values, field.is_required()));
            }
            _ => {
                facets.extend(field.is_required().then(|| ("minCount", count(1))));
                let is_single = field.written_form() != Some(Form::Repeated);
                facets.extend(is_single.then(|| ("maxCount", count(1))));
                facets.extend(values);
            }
        }
        self.shape(facets)
    }

    /// Binds the values in one language, and leaves the others free.
    fn in_language(&mut self, language: &str, values: Facets, is_required: bool) -> Facets {
        let tagged =
            |this: &mut Self| this.one_of("languageIn", vec![Literal::from(language).into()]);
        let other = vec![("not", tagged(self))];
        let either = vec![self.shape(other), self.shape(values)];
        let mut facets = vec![("or", self.list(either))];
        if is_required {
            facets.extend([("qualifiedValueShape", tagged(self)), ("qualifiedMinCount", count(1))]);
        }
        facets
    }

    fn values(&mut self, ty: &Type, site: Site) -> Facets {
        let kind = |kind| vec![("nodeKind", sh(kind).into())];
        // The data need not say what extends a class that is not SODA's.
        let instance = |concept: &Concept| match concept.is_external {
            true => kind("BlankNodeOrIRI"),
            false => vec![("class", node(concept.iri()).into())],
        };
        let mut datatype = None;
        let mut facets = match *ty {
            // It is a link, unless it is no IRI or replaces a literal.
            Type::Literal(_) if site.has_options && site.field.is_link(site.owner) => {
                kind("IRIOrLiteral")
            }
            Type::Literal(own) => {
                let written = site.field.written_datatype().filter(|_| site.has_options);
                vec![("datatype", node(datatype.insert(written.unwrap_or(own))).into())]
            }
            Type::AnyLiteral => kind("Literal"),
            Type::AnyResource => kind("BlankNodeOrIRI"),
            Type::AnyTerm => Vec::new(),
            Type::Reference(concept) | Type::Part(concept) => instance(concept()),
            Type::Union(concepts) => {
                let shapes =
                    concepts.iter().map(|concept| self.shape(instance(concept()))).collect();
                vec![("or", self.list(shapes))]
            }
            _ => return self.container(ty, site, Form::Collection),
        };
        for constraint in site.field.constraints.iter().filter(|_| site.has_options) {
            facets.extend(self.constraint(constraint, datatype, site.field.language));
        }
        facets
    }

    /// The node that holds the members of `ty`.
    fn container(&mut self, ty: &Type, site: Site, form: Form) -> Facets {
        vec![("nodeKind", sh("BlankNodeOrIRI").into()), ("property", self.members(ty, site, form))]
    }

    /// SHACL has no path for "any position", so numbered members are found in the entailed form.
    fn members(&mut self, ty: &Type, site: Site, form: Form) -> Term {
        let path = if form == Form::List {
            let cells = self.shape(vec![("zeroOrMorePath", rdf::REST.into())]);
            self.list(vec![cells, rdf::FIRST.into()])
        } else if container_class(form).is_some() {
            rdfs::MEMBER.into()
        } else {
            self.one_of("alternativePath", vec![soda::MEMBER.into(), rdfs::MEMBER.into()])
        };
        let facets = [vec![("path", path)], self.member_values(ty, site)].concat();
        self.shape(facets)
    }

    fn member_values(&mut self, ty: &Type, site: Site) -> Facets {
        match *ty {
            Type::Optional(member) | Type::Sequence(member) | Type::Set(member) => {
                self.values(member, site)
            }
            Type::Map(key, value) => {
                let datatype = site.field.written_datatype().filter(|_| site.has_options);
                let iris = Type::entry_iris(key, value, site.owner.namespace, datatype);
                let ends = [
                    (iris.key, key, Site { has_options: false, ..site }),
                    (iris.value, value, site),
                ];
                let shapes = ends.map(|(property, ty, site)| {
                    let path = vec![("path", node(property).into())];
                    let facets = [path, exactly_one(), self.values(ty, site)].concat();
                    ("property", self.shape(facets))
                });
                shapes.into()
            }
            _ => self.values(ty, site),
        }
    }

    fn constraint(
        &mut self,
        constraint: &Constraint,
        datatype: Option<&str>,
        language: Option<&str>,
    ) -> Option<(&'static str, Term)> {
        Some(match *constraint {
            Constraint::Min(text) => ("minInclusive", number(text, datatype)),
            Constraint::Max(text) => ("maxInclusive", number(text, datatype)),
            Constraint::MinLength(length) => ("minLength", count(length)),
            Constraint::MaxLength(length) => ("maxLength", count(length)),
            Constraint::Pattern(pattern) => ("pattern", Literal::from(pattern).into()),
            Constraint::OneOf(texts) => {
                let terms = texts.iter().map(|text| literal(text, datatype?, language));
                ("in", self.list(terms.collect::<Option<_>>()?))
            }
            // SHACL Core cannot say that one property's values are among another's.
            Constraint::MemberOf(_) => return None,
        })
    }

    fn blank_node(&mut self) -> BlankNode {
        self.blank_nodes += 1;
        BlankNode::new_from_unique_id(self.blank_nodes)
    }

    fn describe(&mut self, shape: &NamedOrBlankNode, facets: Facets) {
        let triple = |(name, value)| Triple::new(shape.clone(), sh(name), value);
        self.triples.extend(facets.into_iter().map(triple));
    }

    fn shape(&mut self, facets: Facets) -> Term {
        let shape = self.blank_node().into();
        self.describe(&shape, facets);
        shape.into()
    }

    /// A shape or path that says one thing, of a list.
    fn one_of(&mut self, facet: &'static str, items: Vec<Term>) -> Term {
        let list = self.list(items);
        self.shape(vec![(facet, list)])
    }

    fn list(&mut self, items: Vec<Term>) -> Term {
        items.into_iter().rfold(rdf::NIL.into(), |rest, first| {
            let cell = self.blank_node();
            self.triples.push(Triple::new(cell.clone(), rdf::FIRST, first));
            self.triples.push(Triple::new(cell.clone(), rdf::REST, rest));
            cell.into()
        })
    }
}

/// A bound is rounded as the values are, so that `max = 0.1` admits 0.1.
fn number(text: &str, values: Option<&str>) -> Term {
    let datatype = match values.map(NamedNodeRef::new_unchecked) {
        Some(floating @ (xsd::FLOAT | xsd::DOUBLE)) => floating,
        _ if text.contains(['e', 'E']) => xsd::DOUBLE,
        _ if text.contains('.') => xsd::DECIMAL,
        _ => xsd::INTEGER,
    };
    Literal::new_typed_literal(text, datatype).into()
}

/// The term that is written for the value with this text.
fn literal(text: &str, datatype: &str, language: Option<&str>) -> Option<Term> {
    let scalar = match NamedNodeRef::new_unchecked(datatype) {
        rdf::LANG_STRING => Scalar::Tagged { text: text.into(), language: language?.into() },
        xsd::FLOAT => Scalar::float(text.parse().ok()?),
        xsd::DOUBLE => Scalar::double(text.parse().ok()?),
        _ => Scalar::new(text, datatype),
    };
    Some(scalar.to_literal().into())
}
