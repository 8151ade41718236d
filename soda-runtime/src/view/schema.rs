//! The place of views in the hierarchies of one state of a database.

use std::sync::Arc;

use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{NamedNode, NamedNodeRef, NamedOrBlankNode as Node, Term, Triple};

use super::compiled::is_datatype;
use super::definition::{Form, Sort, View};
use super::family::Family;
use crate::error::{Error, ErrorKind, Result};
use crate::model::try_reachable;
use crate::model::vocab::soda;
use crate::source::Source;
use crate::sparql::entailment::hierarchy::{Direction, Hierarchy, Order, OrderedSet, iris};

impl Sort {
    pub(super) fn order(self) -> Order {
        if self == Self::Class { Order::Classes } else { Order::Properties }
    }

    /// The class of all classes, or of all properties.
    pub(super) fn metaclass(self) -> NamedNodeRef<'static> {
        if self == Self::Class { rdfs::CLASS } else { rdf::PROPERTY }
    }
}

/// A family of views, and what follows about them from the stored schema.
pub(super) struct Classified {
    pub(super) family: Arc<Family>,
    /// Their kind, parents, children, domains and ranges.
    triples: Arc<[Triple]>,
    kin: Arc<OrderedSet<Node>>,
}

impl Classified {
    pub(super) fn new(family: Family, source: &Arc<dyn Source>) -> Result<Self> {
        let stored = hierarchy(source, Arc::default());
        let mut triples = Vec::new();
        for view in family.iter().map(|it| &it.view) {
            let bounds = bounds(view, &triples, &stored)?;
            triples.extend(place(view).into_iter().chain(bounds));
        }
        let placed = hierarchy(source, triples[..].into());
        for view in family.iter().map(|it| &it.view) {
            let link = |parent| Triple::new(view.name.clone(), view.sort.order().link(), parent);
            triples.extend(least_common_parents(view, &placed)?.into_iter().map(link));
        }
        let mut kin = OrderedSet::default();
        for sort in [Sort::Class, Sort::Property] {
            let views = family.iter().map(|it| &it.view).filter(|it| it.sort == sort);
            let reached: OrderedSet<_> =
                try_reachable(views.map(|it| it.name.clone().into()), |node: &Node| {
                    let neighbours =
                        |direction| placed.related(node, sort.order().link(), direction);
                    Ok::<_, Error>(
                        neighbours(Direction::Up)?.into_iter().chain(neighbours(Direction::Down)?),
                    )
                })?;
            kin.extend(reached);
        }
        Ok(Self { family: Arc::new(family), triples: triples.into(), kin: Arc::new(kin) })
    }
}

fn hierarchy(source: &Arc<dyn Source>, triples: Arc<[Triple]>) -> Hierarchy {
    Hierarchy::new(Arc::clone(source), triples)
}

/// Classified views in one state of a database.
pub(super) struct Schema {
    pub(super) family: Arc<Family>,
    /// The hierarchies without views, which is what definitions see.
    pub(super) stored: Hierarchy,
    /// The hierarchies with the views in them.
    pub(super) whole: Hierarchy,
    pub(super) triples: Arc<[Triple]>,
    /// The views, and all that links up and down the hierarchies lead to from them.
    pub(super) kin: Arc<OrderedSet<Node>>,
}

impl Schema {
    pub(super) fn new(views: &Classified, source: &Arc<dyn Source>) -> Self {
        Self {
            family: Arc::clone(&views.family),
            stored: hierarchy(source, Arc::default()),
            whole: hierarchy(source, Arc::clone(&views.triples)),
            triples: Arc::clone(&views.triples),
            kin: Arc::clone(&views.kin),
        }
    }

    /// Whether a class is declared as one that can be a `soda:type`.
    pub(super) fn is_concept(&self, class: &Term) -> Result<bool> {
        let Term::NamedNode(class) = class else { return Ok(false) };
        let kinds = self.stored.related(&class.clone().into(), rdf::TYPE, Direction::Up)?;
        Ok(iris(&kinds)
            .any(|it| [soda::CLASS, soda::TUPLE, soda::COLLECTION].contains(&it.as_ref())))
    }

    /// Refuses a property view whose domains or ranges do not fit those of a super-property.
    pub(super) fn check_bounds(&self, view: &View) -> Result<()> {
        let ends = [("domain", rdfs::DOMAIN, &view.domains), ("range", rdfs::RANGE, &view.ranges)];
        let above = self.whole.above(Order::Properties, view.name.clone())?;
        for (noun, end, own) in ends {
            for parent in above.iter().skip(1) {
                let stated = self.whole.related(parent, end, Direction::Up)?;
                for class in own.iter().filter(|_| !stated.is_empty()) {
                    let wider = self.whole.above(Order::Classes, class.clone())?;
                    let fits = !wider.is_disjoint(&stated)
                        || iris(&stated).any(|it| {
                            *it == rdfs::RESOURCE || is_datatype(it) && is_datatype(class)
                        });
                    if !fits {
                        let cause =
                            format!("its {noun} {class} is not within a {noun} of {parent}");
                        return Err(view.breaks(13, ErrorKind::Integrity, cause));
                    }
                }
            }
        }
        Ok(())
    }
}

/// What a view is, and the links that its definition gives it directly.
fn place(view: &View) -> Vec<Triple> {
    let link = |below: &NamedNode, above: &NamedNode| {
        Triple::new(below.clone(), view.sort.order().link(), above.clone())
    };
    let children =
        matches!(view.form, Form::Union(_) | Form::Renaming(_)).then(|| view.form.operands());
    let parents = view.form.bases().into_iter().chain(&view.parents);
    let mut triples = vec![Triple::new(view.name.clone(), rdf::TYPE, view.sort.metaclass())];
    triples.extend(parents.map(|parent| link(&view.name, parent)));
    triples.extend(children.into_iter().flatten().map(|child| link(child, &view.name)));
    triples
}

/// The domains and ranges of a view: its own, or else those of its bases.
fn bounds(view: &View, earlier: &[Triple], stored: &Hierarchy) -> Result<Vec<Triple>> {
    let mut triples = Vec::new();
    for (end, own) in [(rdfs::DOMAIN, &view.domains), (rdfs::RANGE, &view.ranges)] {
        let mut classes = own.clone();
        for base in
            view.form.bases().into_iter().filter(|_| own.is_empty() && view.sort == Sort::Property)
        {
            let base = Node::from(base.clone());
            let of_view = earlier.iter().filter(|it| it.subject == base && it.predicate == end);
            classes.extend(of_view.filter_map(|it| it.object.clone().try_into().ok()));
            classes.extend(iris(&stored.related(&base, end, Direction::Up)?).cloned());
        }
        let classes = super::definition::set(classes);
        triples.extend(classes.into_iter().map(|class| Triple::new(view.name.clone(), end, class)));
    }
    Ok(triples)
}

/// For a union, the lowest classes or properties that are above all its operands.
fn least_common_parents(view: &View, hierarchy: &Hierarchy) -> Result<Vec<NamedNode>> {
    let Form::Union(operands) = &view.form else { return Ok(Vec::new()) };
    let above = |name: &NamedNode| hierarchy.above(view.sort.order(), name.clone());
    let each = operands.iter().map(above).collect::<Result<Vec<_>>>()?;
    let common = each
        .iter()
        .take(1)
        .flat_map(|first| first.iter())
        .filter(|it| each.iter().all(|set| set.contains(*it)));
    let common: Vec<_> =
        iris(common).filter(|it| **it != view.name && **it != rdfs::RESOURCE).collect();
    let closures = common.iter().copied().map(above).collect::<Result<Vec<_>>>()?;
    let is_under =
        |lower: usize, upper: usize| closures[lower].contains(&Node::from(common[upper].clone()));
    let is_least =
        |at: &usize| !(0..common.len()).any(|other| is_under(other, *at) && !is_under(*at, other));
    Ok((0..common.len()).filter(is_least).map(|at| common[at].clone()).collect())
}
