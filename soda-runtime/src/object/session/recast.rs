//! Roles and migrations: objects that change their types.

use oxrdf::{GraphName, NamedNodeRef, Term};

use super::Session;
use crate::dataset::StoredSource;
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::model::description::Concept;
use crate::model::vocab::{owl, schema};
use crate::object::image::NodeImage;
use crate::object::read::Surroundings;
use crate::object::write::{Removal, Writer, differing_fields};
use crate::source::{Pattern, Source, graph_name};

impl Session {
    fn types(&self, oid: &Oid) -> Result<Vec<Oid>> {
        self.require(oid)?.read(self.dictionary(), self, |_, _, node| {
            Ok(node.types(self.dictionary())?.into_owned())
        })
    }

    fn schema(&self) -> Result<StoredSource> {
        let mut workspace = self.workspace();
        workspace.records()?;
        workspace.schema_view().map(StoredSource::new)
    }

    /// Gives an object another class, with the fields of it that the object does not have yet.
    pub(in crate::object) fn add_role(&self, oid: &Oid, role: &NodeImage<'_>) -> Result<()> {
        let (class, types) = (role.concept(), self.types(oid)?);
        let is_routed = self.is_routed(class)?;
        if !is_routed {
            self.declare(class, true)?;
        }
        if self.is_instance(&types, class)? {
            return Err(refusal(oid, format_args!("{oid:?} is a `{}` already", class.name)));
        }
        if let Some(rival) = self.rival(class, &types)? {
            return Err(refusal(
                oid,
                format_args!("{oid:?} cannot be a `{}` while it is a {rival:?}", class.name),
            ));
        }
        let is_new =
            |(owner, _): (&'static Concept, _)| self.is_instance(&types, owner).map(|is| !is);
        let fields: Vec<bool> =
            class.all_fields().into_iter().map(is_new).collect::<Result<_>>()?;
        if is_routed {
            return self.add_role_routed(oid, role, &fields);
        }
        self.write(Some(class), oid, |located| {
            Writer::add(self, located, role, &fields, true).map(Some)
        })
    }

    /// A class that some types belong to and that the schema says is disjoint with this one.
    fn rival(&self, class: &'static Concept, types: &[Oid]) -> Result<Option<Oid>> {
        let schema = self.schema()?;
        for iri in class.lineage().iter().map(|it| it.iri()) {
            let (class, disjoint) =
                (NamedNodeRef::new_unchecked(&iri), Pattern::any().predicate(owl::DISJOINT_WITH));
            for graph in [GraphName::DefaultGraph, graph_name(self.graph.as_ref())] {
                let stated = [disjoint.clone().subject(class), disjoint.clone().object(class)];
                for quad in stated
                    .into_iter()
                    .flat_map(|pattern| schema.quads(&pattern.graph(graph.clone())))
                {
                    let rival: Oid = match quad? {
                        oxrdf::Quad { subject, object: Term::NamedNode(object), .. }
                            if subject.as_ref() == class.into() =>
                        {
                            object.into()
                        }
                        quad => quad.subject.into(),
                    };
                    if self
                        .workspace()
                        .family(rival.as_str(), &self.graph)?
                        .iter()
                        .any(|ty| types.contains(ty))
                    {
                        return Ok(Some(rival));
                    }
                }
            }
        }
        Ok(None)
    }

    /// Takes a class off an object, with the fields that none of its other types has. It stays an
    /// instance of the supertypes of that class.
    pub(in crate::object) fn remove_role(&self, oid: &Oid, role: &NodeImage<'_>) -> Result<()> {
        let (class, mut types) = (role.concept(), self.types(oid)?);
        self.check_stored(class)?;
        let iri = class.iri();
        types.retain(|ty| ty.as_str() != iri);
        if self.is_instance(&types, class)? {
            return Err(refusal(
                oid,
                format_args!("{oid:?} has a subtype of `{}`: remove that role first", class.name),
            ));
        }
        let (mut gained, mut supertypes) = (Vec::new(), class.supertypes.to_vec());
        while let Some(supertype) = supertypes.pop() {
            if supertype.is_abstract {
                supertypes.extend(supertype.supertypes);
            } else if !self.is_instance(&types, supertype)? {
                types.push(Oid::new_unchecked(&supertype.iri()));
                gained.push(supertype);
            }
        }
        if types.is_empty() {
            return Err(refusal(
                oid,
                format_args!("`{}` is all that {oid:?} is: delete it instead", class.name),
            ));
        }
        let goes = |(owner, field): (&'static Concept, _)| {
            Ok(!self.is_instance(&types, owner)?
                && !self.is_shared(&owner.property(field), &types)?)
        };
        let fields: Vec<bool> = class.all_fields().into_iter().map(goes).collect::<Result<_>>()?;
        let removal = Removal { image: role, fields: &fields, types: [&[class], &gained] };
        self.write(None, oid, |located| Writer::remove(self, located, &removal).map(Some))?;
        self.ledger.borrow_mut().lost_roles.push((oid.clone(), class));
        Ok(())
    }

    /// Whether the schema gives a property to one of some types too.
    fn is_shared(&self, property: &str, types: &[Oid]) -> Result<bool> {
        let pattern = Pattern::any()
            .subject(NamedNodeRef::new_unchecked(property))
            .predicate(schema::DOMAIN_INCLUDES);
        for quad in self.schema()?.quads(&pattern.graph(GraphName::DefaultGraph)) {
            if let Term::NamedNode(domain) = quad?.object
                && self
                    .workspace()
                    .family(domain.as_str(), &self.graph)?
                    .iter()
                    .any(|ty| types.contains(ty))
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Rewrites an object that reads as `old` so that it reads as `new`. This declares nothing.
    pub(in crate::object) fn migrate(
        &self,
        oid: &Oid,
        old: &NodeImage<'_>,
        new: &NodeImage<'_>,
    ) -> Result<()> {
        self.check_stored(old.concept()).and(self.check_stored(new.concept()))?;
        let [gone, gained] = differing_fields(self, [old, new])?;
        let removal =
            Removal { image: old, fields: &gone, types: [&[old.concept()], &[new.concept()]] };
        self.write(None, oid, |located| Writer::remove(self, located, &removal).map(Some))?;
        // An instance of another subtype of the old class keeps its own type, and gains the new one.
        let (old_iri, lineage) = (old.concept().iri(), new.concept().lineage());
        let is_narrower =
            new.concept().iri() != old_iri && lineage.iter().any(|it| it.iri() == old_iri);
        self.write(None, oid, |located| {
            Writer::add(self, located, new, &gained, is_narrower).map(Some)
        })
    }
}

fn refusal(oid: &Oid, message: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Integrity, message).with_oid(oid)
}
