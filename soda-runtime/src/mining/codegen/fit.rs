//! Arranges the types in a hierarchy that Rust can hold, and fits their fields to the data.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::{HashMap, HashSet};
use heck::ToUpperCamelCase;
use oxrdf::{LiteralRef, NamedNode, Term};

use super::crates::{self, Crate};
use super::data::Data;
use super::literals::LiteralType;
use super::model::{Field, Form, Held, MAX_SEQUENCES, Struct, Structs};
use super::names::is_mappable;
use super::schema_org;
use crate::model::graph::{Components, Graph, Id, Kind, properties, split_iri};

/// How many structs one may hold through `extends`, and how deep made-up tuples may nest. It keeps
/// the compiler within its limits. A class past it declares its inherited fields itself.
const MAX_HELD: usize = 48;

/// How many classes a union may have. A link to more is held as a plain IRI.
const MAX_VARIANTS: usize = 6;

pub(super) fn fit(structs: &mut Structs, data: &mut Data, crates: &[Crate]) {
    let untyped = Untyped::new(structs, data);
    let data = &*data;
    let supers = |class| data.superclasses(class).filter(|it| structs.contains_key(it));
    let order = Components::new(structs.keys().copied(), supers).order;

    let mut fitter =
        Fitter { data, crates, declared: structs, untyped, inherited: HashMap::default() };
    let mut fitted = Structs::new();
    for id in order {
        let item = fitter.fit(id, &fitted);
        fitted.insert(id, item);
    }
    *structs = fitted;
}

/// The nodes that have properties but no type. Those under one property get a type together.
struct Untyped {
    types: HashMap<Id, Id>,
    instances: HashMap<Id, Vec<Id>>,
}

impl Untyped {
    fn new(structs: &mut Structs, data: &mut Data) -> Self {
        let is_untyped = |&node: &Id| {
            let about = data.graph.about(node);
            !data.types(node).any(|class| structs.contains_key(&class))
                && !data.vocabulary.contains(node)
                && about.iter().any(|it| !data.is_structural(it[1]))
                && !about.iter().any(|it| it[1] == Id::FIRST)
        };
        let mut groups: BTreeMap<Option<Id>, BTreeSet<Id>> = BTreeMap::new();
        let mut seen = HashSet::default();
        for &[subject, property, value] in data.graph.triples() {
            if structs.is_empty() && data.links_to(subject) == 0 && is_untyped(&subject) {
                groups.entry(None).or_default().insert(subject);
            }
            if !data.is_structural(property)
                && !matches!(property, Id::FIRST | Id::REST)
                && seen.insert((property, value))
            {
                let values =
                    data.sequence(value).map_or_else(|| vec![value], |(_, members)| members);
                values
                    .into_iter()
                    .filter(is_untyped)
                    .for_each(|it| _ = groups.entry(Some(property)).or_default().insert(it));
            }
        }

        // A tuple is read with its owner, so its type may not lead back to itself, or very deep.
        let nesting: Graph = (groups.iter())
            .filter_map(|(place, nodes)| Some((place.as_ref()?, nodes)))
            .flat_map(|(&place, nodes)| {
                nodes
                    .iter()
                    .flat_map(|&it| data.graph.about(it))
                    .map(move |it| [place, Id::TYPE, it[1]])
            })
            .collect();
        let components =
            Components::new(groups.keys().flatten().copied(), |it| nesting.objects(it, Id::TYPE));
        let mut depths: HashMap<Id, usize> = HashMap::default();
        for &place in &components.order {
            let below = nesting.objects(place, Id::TYPE).filter_map(|it| depths.get(&it)).max();
            depths.insert(place, below.map_or(0, |depth| depth + 1));
        }

        let mut this = Self { types: HashMap::default(), instances: HashMap::default() };
        let is_only_source = structs.is_empty();
        for (place, nodes) in groups {
            let is_embedded = place
                .is_some_and(|it| !components.is_cyclic(it) && depths[&it] < MAX_HELD)
                && nodes.iter().all(|&it| data.terms[it].is_blank_node() && data.links_to(it) == 1);
            let under = place.and_then(|it| data.terms.iri(it));
            let comment = match under {
                Some(property) => format!("The values of <{property}> that have no type."),
                None => "The nodes that have no type, and that nothing links to.".into(),
            };
            let name = under.map_or("Resource", |it| split_iri(it).1).to_upper_camel_case();
            let id = mint(data, name.chars().filter(char::is_ascii_alphanumeric).collect());
            let kind = if is_embedded { Kind::Tuple } else { Kind::Class };
            let is_wanted = is_only_source && !is_embedded;
            structs
                .insert(id, Struct { is_wanted, comment: Some(comment), ..Struct::external(kind) });
            this.types.extend(place.map(|place| (place, id)));
            this.instances.insert(id, nodes.into_iter().collect());
        }
        this
    }
}

fn mint(data: &mut Data, mut name: String) -> Id {
    const NAMESPACE: &str = "urn:soda:local:";
    while name.is_empty() || data.term(NAMESPACE, &name).is_some() {
        name = format!("{name}Node{}", data.terms.len());
    }
    data.terms.intern(NamedNode::new_unchecked(format!("{NAMESPACE}{name}")))
}

struct Fitter<'a> {
    data: &'a Data,
    crates: &'a [Crate],
    declared: &'a Structs,
    untyped: Untyped,
    inherited: HashMap<Id, Inheritance>,
}

/// What the subtypes of a type get by extending it.
#[derive(Default)]
struct Inheritance {
    properties: HashSet<Id>,
    /// How many structs it is made of.
    weight: usize,
}

/// What the instances of a type have for one property.
#[derive(Default)]
struct Use {
    /// How many of them have a value.
    users: usize,
    values: Vec<Id>,
    /// Whether one of those is not built into the vocabulary.
    is_in_data: bool,
}

impl Fitter<'_> {
    /// `fitted` has the supertypes, apart from those that close a cycle.
    fn fit(&mut self, id: Id, fitted: &Structs) -> Struct {
        let (data, declared) = (self.data, &self.declared[&id]);
        let mut item = Struct { fields: BTreeMap::new(), ..declared.clone() };
        let mut inheritance = Inheritance { weight: 1, ..Inheritance::default() };
        for parent in data.superclasses(id).filter(|&it| it != id).collect::<BTreeSet<_>>() {
            let is_like = |it: &Struct| {
                it.kind == item.kind
                    && (item.is_external || data.graph.contains([id, Id::SUB_TYPE_OF, parent]))
            };
            let handed_down = self.inherited.get(&parent).filter(|_| is_like(&fitted[&parent]));
            let has_members = item.members.is_some() && !item.parents.is_empty();
            match handed_down
                .filter(|it| inheritance.weight + it.weight <= MAX_HELD && !has_members)
            {
                Some(handed_down) => {
                    inheritance.properties.extend(&handed_down.properties);
                    inheritance.weight += handed_down.weight;
                    item.parents.push(parent);
                }
                None => item.links.push(parent),
            }
        }

        let mut direct: Vec<Id> = data.direct_instances(id).collect();
        direct.extend(self.untyped.instances.get(&id).into_iter().flatten());
        let mut instances = direct.clone();
        instances.extend(data.descendants(id).skip(1).flat_map(|it| data.direct_instances(it)));
        instances.sort_unstable();
        instances.dedup();

        let mut fields: BTreeMap<Id, Option<&Field>> = BTreeMap::new();
        let declarers = data.closure([id]).filter_map(|it| self.declared.get(&it));
        for declarer in
            declarers.filter(|it| item.is_external || !it.is_external && it.kind == item.kind)
        {
            declarer
                .fields
                .iter()
                .for_each(|(&property, field)| _ = fields.entry(property).or_insert(Some(field)));
        }
        for &[_, property, _] in direct.iter().flat_map(|&it| data.graph.about(it)) {
            fields.entry(property).or_default();
        }
        fields.retain(|it, _| {
            data.terms.iri(*it).is_some_and(is_mappable)
                && !data.is_structural(*it)
                && inheritance.properties.insert(*it)
        });

        let mut uses: HashMap<Id, Use> = HashMap::default();
        for &instance in &instances {
            let (about, is_built_in) = (data.graph.about(instance), data.is_built_in(instance));
            for (property, triples) in properties(about).filter(|(it, _)| fields.contains_key(it)) {
                let used = uses.entry(property).or_default();
                used.users += 1;
                used.is_in_data |= !is_built_in;
                used.values.extend(triples.iter().map(|triple| triple[2]));
            }
        }
        for (property, field) in fields {
            let used = uses.remove(&property).unwrap_or_default();
            item.fields.insert(property, self.field(property, field, instances.len(), used));
        }
        item.members = item.members.filter(|_| item.parents.is_empty()).map(|held| {
            let members: Vec<Id> = instances.iter().flat_map(|&it| data.members(it)).collect();
            self.held(&held, &members, Id::MEMBER, 1)
        });
        self.inherited.insert(id, inheritance);
        item
    }

    /// The declared field, widened to take what the instances have, or narrowed to what data shows.
    fn field(&self, property: Id, declared: Option<&Field>, instances: usize, used: Use) -> Field {
        let Use { users, values, is_in_data } = used;
        let undeclared = || Field { comment: self.data.comment(property), ..Field::default() };
        let mut field = declared.cloned().unwrap_or_else(undeclared);
        let data_decides = is_in_data && !field.is_counted;
        field.is_required = (field.is_required || data_decides) && users == instances;
        field.is_single = (field.is_single || data_decides) && values.len() == users;
        field
            .constraints
            .retain(|it| values.iter().all(|&value| it.admits(&self.data.terms[value])));
        let text = Held::Literal(LiteralType::STRING);
        field.held = match self.held(&field.held, &values, property, 0) {
            held if is_in_data || values.is_empty() => held,
            Held::Literal(it) if it.is_text() && (declared.is_none() || field.held == text) => text,
            held => held.join(field.held),
        };
        // A repeated field would take a lone sequence for its own form.
        let is_sequence =
            |&it: &Id| self.data.sequence(it).is_some() || self.data.members(it).next().is_some();
        if !field.is_single
            && (matches!(field.held, Held::Sequence(..)) || values.iter().any(is_sequence))
        {
            field.is_single = values.is_empty();
            if !values.is_empty() {
                field.held = Held::Term;
            }
        }
        field
    }

    /// The declared type if it holds the values and says enough, or else the tightest that does.
    fn held(&self, declared: &Held, values: &[Id], property: Id, depth: usize) -> Held {
        let data = self.data;
        let literals: Vec<LiteralRef<'_>> = (values.iter())
            .filter_map(|&it| {
                if let Term::Literal(it) = &data.terms[it] { Some(it.as_ref()) } else { None }
            })
            .collect();
        // What schema.org calls a date may be just a year.
        let crates = if schema_org::has(&data.terms, property) { &[] } else { self.crates };
        let richer = |held: LiteralType| crates::richer(crates, &held, &literals).unwrap_or(held);
        if values.is_empty() || matches!(declared, Held::ReferenceOrText(_)) {
            let mut held = declared.clone();
            if let Held::Literal(literal) = held.leaf_mut() {
                *literal = richer(literal.clone());
            }
            return held;
        } else if literals.len() == values.len() {
            let kept =
                if let Held::Literal(it) = declared { it.for_values(&literals) } else { None };
            return Held::Literal(richer(
                kept.unwrap_or_else(|| LiteralType::of_values(&literals)),
            ));
        } else if values.iter().all(|&it| data.terms[it].is_triple()) {
            return Held::Triple;
        } else if !literals.is_empty() || values.iter().any(|&it| data.terms[it].is_triple()) {
            return Held::Term;
        }
        (self.typed(declared, values))
            .or_else(|| self.sequence(declared, values, property, depth))
            .or_else(|| self.untyped(values, property))
            .or_else(|| self.union(values))
            .unwrap_or_else(|| match values.iter().all(|&it| data.terms[it].is_named_node()) {
                true => Held::Iri,
                false => Held::Node,
            })
    }

    /// A reference or a part, if all nodes that the graph describes are of one generated type.
    fn typed(&self, declared: &Held, values: &[Id]) -> Option<Held> {
        let described =
            || values.iter().copied().filter(|&it| !self.data.graph.about(it).is_empty());
        let Some(_) = described().next() else {
            return matches!(declared, Held::Reference(_)).then(|| declared.clone());
        };
        let held = |class| match self.declared.get(&class)?.kind {
            Kind::Class => Some(Held::Reference(class)),
            _ => (described().count() == values.len()).then_some(Held::Part(class)),
        };
        let common: Vec<Held> =
            self.data.common_classes(described()).into_iter().filter_map(held).collect();
        // A blank node that is typed as a tuple keeps the class that it had as well.
        let part = || common.iter().find(|it| matches!(it, Held::Part(_)));
        common.iter().find(|it| *it == declared).or_else(part).or(common.first()).cloned()
    }

    fn sequence(&self, declared: &Held, values: &[Id], property: Id, depth: usize) -> Option<Held> {
        let sequences: Vec<(Form, Vec<Id>)> =
            values.iter().map(|&it| self.data.sequence(it)).collect::<Option<_>>()?;
        let form = sequences.first().filter(|_| depth < MAX_SEQUENCES)?.0;
        let members: BTreeSet<Id> =
            sequences.into_iter().flat_map(|(_, members)| members).collect();
        let member = if let Held::Sequence(_, member) = declared { member } else { &Held::Term };
        let member = self.held(member, &Vec::from_iter(members), property, depth + 1);
        Some(Held::Sequence(form, Box::new(member)))
    }

    /// A choice of a few classes, if each value is of one of them.
    fn union(&self, values: &[Id]) -> Option<Held> {
        let is_class = |it: &Id| self.declared.get(it).is_some_and(|it| it.kind == Kind::Class);
        let mut classes: Vec<Id> = Vec::new();
        for &value in values {
            if !self.data.types(value).any(|class| classes.contains(&class)) {
                classes.push(
                    self.data
                        .types(value)
                        .find(is_class)
                        .filter(|_| classes.len() < MAX_VARIANTS)?,
                );
            }
        }
        classes.sort_unstable();
        (classes.len() > 1).then_some(Held::Union(classes))
    }

    /// The type that was made up for a property, if all the values are of it.
    fn untyped(&self, values: &[Id], property: Id) -> Option<Held> {
        let class = *self.untyped.types.get(&property)?;
        let instances = &self.untyped.instances[&class];
        values.iter().all(|it| instances.binary_search(it).is_ok()).then(|| {
            match self.declared[&class].kind {
                Kind::Class => Held::Reference(class),
                _ => Held::Part(class),
            }
        })
    }
}
