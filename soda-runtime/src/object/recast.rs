//! Objects that change their types: by gaining or losing a role, or in a migration.

use oxrdf::{GraphName, NamedNodeRef, Quad, Term};

use super::image::NodeImage;
use super::mapping::Object;
use super::nodes::{Records, Subject};
use super::read::Surroundings;
use super::session::Session;
use super::write::{Removal, Target, Writer, differing_fields};
use crate::dataset::annotations::Tree;
use crate::dataset::place::Located;
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::model::description::Concept;
use crate::model::vocab::{owl, schema};
use crate::source::{Pattern, Source, graph_name};

/// Gives an object another class, with the fields of it that the object does not have yet.
pub(super) fn add_class(session: &Session, oid: &Oid, role: &dyn Object) -> Result<()> {
    let image = &role.image()?;
    let (class, types) = (image.concept(), session.types(&session.require(oid)?)?);
    session.nodes.declare(session, class)?;
    if session.is_instance(&types, class)? {
        return Err(refusal(oid, format_args!("{oid:?} is a `{}` already", class.name)));
    }
    if let Some(rival) = rival(session, class, &types)? {
        let name = class.name;
        return Err(refusal(
            oid,
            format_args!("{oid:?} cannot be a `{name}` while it is a {rival:?}"),
        ));
    }
    let (binding, object) = (session.binding(class)?, session.require(oid)?);
    let (mut gained, mut shared) = (Vec::new(), Vec::new());
    for (index, it) in binding.fields.iter().enumerate() {
        let is_new = !session.is_instance(&types, it.owner())?;
        let is_taken = is_new
            && !types.is_empty()
            && (object.read(&session.dictionary, session, |_, _, node| it.has_values(&node))?
                || is_shared(session, &it.owner().property(it.field()), &types)?);
        gained.push(is_new && !is_taken);
        shared.extend(is_taken.then_some(index));
    }
    // A property has one value for all classes, so the role must agree with what the others have.
    let check_shared = |after: &Located| {
        let stored = session.read(after, class, |node| role.read_another(node));
        let differing = match &stored {
            Err(error) if error.kind() == ErrorKind::Mapping => error.field(),
            Err(_) => return stored.map(drop),
            Ok(stored) => {
                let stored = stored.image()?;
                let differing = shared.iter().find(|&&at| stored.fields[at] != image.fields[at]);
                differing.map(|&at| binding.fields[at].field().name)
            }
        };
        let Some(field) = differing else { return Ok(()) };
        let message = format!(
            "{oid:?} cannot be a `{}`: it has another value for `{field}` as what it is already; \
             give the role that value, or its field another property with `rename`",
            class.name
        );
        Err(refusal(oid, message).with_field(field.to_owned()))
    };
    session.nodes.write(session, Subject { oid, class, is_instance: false }, &|target, located| {
        let effects = Writer::add(target, located, image, &gained, true)?;
        if let Some((key, address, Some(body))) = effects.records.last()
            && !shared.is_empty()
            && effects.to_move_out.is_empty()
        {
            let (key, address, body) = (key.clone(), address.clone(), body.clone());
            check_shared(&Located { key, address, body, number: located.number })?;
        }
        Ok(Some(effects))
    })
}

/// Takes a class off an object, with the fields that none of its other types has. It stays an
/// instance of the supertypes of that class.
pub(super) fn remove_class(session: &Session, oid: &Oid, image: &NodeImage<'_>) -> Result<()> {
    let (class, mut types) = (image.concept(), session.types(&session.require(oid)?)?);
    session.nodes.check_removable(session, class)?;
    let (iri, name) = (class.iri(), class.name);
    types.retain(|ty| ty.as_str() != iri);
    if session.is_instance(&types, class)? {
        let message = format!("{oid:?} has a subtype of `{name}`: remove that role first");
        return Err(refusal(oid, message));
    }
    let (mut gained, mut supertypes) = (Vec::new(), class.supertypes.to_vec());
    while let Some(supertype) = supertypes.pop() {
        if supertype.is_abstract {
            supertypes.extend(supertype.supertypes);
        } else if !session.is_instance(&types, supertype)? {
            types.push(Oid::new_unchecked(&supertype.iri()));
            gained.push(supertype);
        }
    }
    if types.is_empty() {
        return Err(refusal(
            oid,
            format_args!("`{name}` is all that {oid:?} is: delete it instead"),
        ));
    }
    let goes = |(owner, field): (&'static Concept, _)| {
        Ok(!session.is_instance(&types, owner)?
            && !is_shared(session, &owner.property(field), &types)?)
    };
    let fields: Vec<bool> = class.all_fields().into_iter().map(goes).collect::<Result<_>>()?;
    remove(session, oid, &Removal { image, fields: &fields, types: [&[class], &gained] })?;
    session.workspace().obligations.lost_classes.push((oid.clone(), class));
    Ok(())
}

/// Rewrites an object that reads as `old` so that it reads as `new`. This declares nothing.
pub(super) fn migrate(
    session: &Session,
    oid: &Oid,
    old: &NodeImage<'_>,
    new: &NodeImage<'_>,
) -> Result<()> {
    let (from, to) = (old.concept(), new.concept());
    [from, to].into_iter().try_for_each(|class| session.nodes.check_removable(session, class))?;
    let [gone, gained] = differing_fields(session, [old, new])?;
    let object = session.address(oid.clone());
    let granted = Tree::before_migration(session.workspace().records()?, &object)?;
    remove(session, oid, &Removal { image: old, fields: &gone, types: [&[from], &[to]] })?;
    // An instance of another subtype of the old class keeps its own type, and gains the new one.
    let iri = from.iri();
    let is_narrower = to.iri() != iri && to.lineage().iter().any(|it| it.iri() == iri);
    Records::rewrite(session, oid, None, &|target, located| {
        Writer::add(target, located, new, &gained, is_narrower).map(Some)
    })?;
    granted.map_or(Ok(()), |it| it.carry_to(session.workspace().records()?, &object).map(drop))
}

fn remove(session: &Session, oid: &Oid, removal: &Removal<'_>) -> Result<()> {
    Records::rewrite(session, oid, None, &|target, it| {
        Writer::remove(target, it, removal).map(Some)
    })
}

/// A class that some types belong to and that the schema says is disjoint with this one.
fn rival(session: &Session, class: &'static Concept, types: &[Oid]) -> Result<Option<Oid>> {
    let schema = session.workspace().schema()?;
    for iri in class.lineage().iter().map(|it| it.iri()) {
        let class = NamedNodeRef::new_unchecked(&iri);
        for graph in [GraphName::DefaultGraph, graph_name(session.graph.as_ref())] {
            let disjoint = Pattern::any().predicate(owl::DISJOINT_WITH).graph(graph);
            let stated = [disjoint.clone().subject(class), disjoint.object(class)];
            for quad in stated.iter().flat_map(|pattern| schema.quads(pattern)) {
                let Quad { subject, object, .. } = quad?;
                let rival: Oid = match object {
                    Term::NamedNode(object) if subject.as_ref() == class.into() => object.into(),
                    _ => subject.into(),
                };
                if is_any_below(session, types, rival.as_str())? {
                    return Ok(Some(rival));
                }
            }
        }
    }
    Ok(None)
}

/// Whether the schema gives a property to one of some types too.
fn is_shared(session: &Session, property: &str, types: &[Oid]) -> Result<bool> {
    let about = Pattern::any().subject(NamedNodeRef::new_unchecked(property));
    let domains = about.predicate(schema::DOMAIN_INCLUDES).graph(GraphName::DefaultGraph);
    let schema = session.workspace().schema()?;
    for quad in schema.quads(&domains) {
        if let Term::NamedNode(domain) = quad?.object
            && is_any_below(session, types, domain.as_str())?
        {
            return Ok(true);
        }
    }
    Ok(false)
}

fn is_any_below(session: &Session, types: &[Oid], class: &str) -> Result<bool> {
    Ok(session.workspace().family(class, &session.graph)?.iter().any(|ty| types.contains(ty)))
}

fn refusal(oid: &Oid, message: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Integrity, message).with_oid(oid)
}
