//! Making way in the schema for a struct that replaces another.

use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{GraphName, NamedNode, NamedNodeRef, Quad};

use crate::dataset::Workspace;
use crate::error::Result;
use crate::model::description::Concept;
use crate::model::vocab::{schema, soda};
use crate::object::manager::PersistenceManager;
use crate::source::{Pattern, Source};

/// Removes the declaration of a class and of the properties that only it has, so that they can be
/// declared anew, more narrowly.
pub(super) fn drop_schema(workspace: &mut Workspace, class: &'static Concept) -> Result<()> {
    let (iri, source) = (NamedNode::new_unchecked(class.iri()), workspace.stored_source()?);
    let about = |subject: &NamedNode| {
        source
            .quads(&Pattern::any().subject(subject.clone()).graph(GraphName::DefaultGraph))
            .collect::<Result<Vec<Quad>>>()
    };
    let mut gone = Vec::new();
    for field in class.fields.iter().filter(|field| class.owns(field) && !class.is_external) {
        let triples = about(&NamedNode::new_unchecked(class.property(field)))?;
        if triples.iter().any(|it| it.predicate == rdfs::DOMAIN && it.object == iri.clone().into())
        {
            gone.extend(triples);
        }
    }
    drop(source);
    gone.push(Quad::new(iri, rdf::TYPE, soda::CLASS, GraphName::DefaultGraph));
    workspace.replace(&gone, &[])
}

/// Lets a class take the place of another in the schema, where it is to replace that one: as the
/// supertype of its subtypes, and as what properties and collections hold.
pub(super) fn hand_over(
    workspace: &mut Workspace,
    old: &'static Concept,
    new: &'static Concept,
) -> Result<()> {
    const HIERARCHY: [NamedNodeRef<'_>; 2] = [soda::SUB_TYPE_OF, rdfs::SUB_CLASS_OF];
    const USES: [NamedNodeRef<'_>; 5] = [
        rdfs::DOMAIN,
        rdfs::RANGE,
        schema::DOMAIN_INCLUDES,
        schema::RANGE_INCLUDES,
        soda::COLLECTION_OF,
    ];
    let lineage = Vec::from_iter(new.lineage().iter().map(|it| NamedNode::new_unchecked(it.iri())));
    let [old_iri, new_iri] = [old, new].map(|it| NamedNode::new_unchecked(it.iri()));
    if old.is_external || new.is_external || lineage.contains(&old_iri) {
        return Ok(());
    }
    let (source, in_schema) =
        (workspace.stored_source()?, Pattern::any().graph(GraphName::DefaultGraph));
    let mut gone: Vec<Quad> =
        source.quads(&in_schema.clone().subject(old_iri.clone())).collect::<Result<_>>()?;
    let mut gained = Vec::new();
    for predicate in HIERARCHY.into_iter().chain(USES) {
        for quad in source.quads(&in_schema.clone().predicate(predicate).object(old_iri.clone())) {
            let quad = quad?;
            // The new class and its supertypes cannot be below it.
            let is_above = lineage.iter().any(|it| quad.subject.as_ref() == it.as_ref().into());
            gained.extend(
                (!is_above).then(|| Quad { object: new_iri.clone().into(), ..quad.clone() }),
            );
            gone.push(quad);
        }
    }
    drop(source);
    workspace.replace(&gone, &gained)
}

/// Makes the stored rules of a class exactly those of its struct.
pub(crate) fn declare(manager: &mut PersistenceManager, class: &'static Concept) -> Result<()> {
    let session = &manager.session;
    session.backing.types.admit(class)?;
    session.nodes.check_removable(session, class)?;
    manager.edit(|workspace| workspace.declare_exactly(class))
}
