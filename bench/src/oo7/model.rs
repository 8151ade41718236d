//! The classes of OO7. Ids are in the OIDs, and connections are tuples inside their source.

use soda_runtime::Result;
use soda_runtime::prelude::*;

use super::design::{self, Design, Header};

const OO7: &str = "http://example.org/oo7#";

#[derive(SodaClass)]
#[soda(ns = OO7, abstract)]
pub struct DesignObject {
    pub id: u32,
    pub kind: String,
    #[soda(index)]
    pub build_date: u32,
}

#[derive(SodaClass)]
#[soda(ns = OO7, oid = "http://example.org/module/{id}")]
pub struct Module {
    #[soda(extends)]
    pub object: DesignObject,
    #[soda(inverse = module)]
    pub manual: Ref<Manual>,
    pub design_root: Ref<ComplexAssembly>,
}

#[derive(SodaClass)]
#[soda(ns = OO7, oid = "http://example.org/manual/{manual_id}")]
pub struct Manual {
    pub manual_id: u32,
    pub manual_title: String,
    pub manual_text: String,
    pub module: Ref<Module>,
}

#[derive(SodaClass)]
#[soda(ns = OO7, abstract)]
pub struct Assembly {
    #[soda(extends)]
    pub object: DesignObject,
    pub super_assembly: Option<Ref<ComplexAssembly>>,
}

#[derive(SodaClass)]
#[soda(ns = OO7, oid = "http://example.org/complex/{id}")]
pub struct ComplexAssembly {
    #[soda(extends)]
    pub assembly: Assembly,
    #[soda(inverse = super_assembly)]
    pub sub_assemblies: Vec<Ref<Assembly>>,
}

#[derive(SodaClass)]
#[soda(ns = OO7, oid = "http://example.org/base/{id}")]
pub struct BaseAssembly {
    #[soda(extends)]
    pub assembly: Assembly,
    #[soda(inverse = used_in_private)]
    pub private_components: Vec<Ref<CompositePart>>,
    #[soda(inverse = used_in_shared)]
    pub shared_components: Vec<Ref<CompositePart>>,
}

#[derive(SodaClass)]
#[soda(ns = OO7, oid = "http://example.org/composite/{id}")]
pub struct CompositePart {
    #[soda(extends)]
    pub object: DesignObject,
    #[soda(inverse = part, dependent)]
    pub documentation: Ref<Document>,
    #[soda(inverse = part_of, dependent)]
    pub parts: Vec<Ref<AtomicPart>>,
    pub root_part: Ref<AtomicPart>,
    pub used_in_private: Vec<Ref<BaseAssembly>>,
    pub used_in_shared: Vec<Ref<BaseAssembly>>,
}

#[derive(SodaClass)]
#[soda(ns = OO7, oid = "http://example.org/document/{document_id}")]
pub struct Document {
    pub document_id: u32,
    #[soda(index)]
    pub title: String,
    pub text: String,
    pub part: Ref<CompositePart>,
}

#[derive(SodaClass)]
#[soda(ns = OO7, oid = "http://example.org/atomic/{id}")]
pub struct AtomicPart {
    #[soda(extends)]
    pub object: DesignObject,
    pub x: u32,
    pub y: u32,
    pub doc_id: u32,
    pub part_of: Ref<CompositePart>,
    pub connections: Vec<Connection>,
}

#[derive(SodaClass)]
#[soda(ns = OO7, tuple)]
pub struct Connection {
    pub to: Ref<AtomicPart>,
    pub connection_kind: String,
    pub length: u32,
}

/// The OID with this word, which stands for a class, and this id.
pub fn oid(class: &str, id: u32) -> String {
    format!("http://example.org/{class}/{id}")
}

pub fn reference<T>(class: &str, id: u32) -> Result<Ref<T>> {
    oid(class, id).parse().map(Ref::from_oid)
}

pub fn store(pm: &mut PersistenceManager, design: &Design) -> Result<()> {
    design.composites.iter().try_for_each(|it| store_composite(pm, it).map(drop))?;
    let root = assembly(&design.root)?;
    pm.make_persistent(&root)?;
    let manual = Manual {
        manual_id: design.module.id,
        manual_title: "Manual".into(),
        manual_text: design.manual.clone(),
        module: reference("module", design.module.id)?,
    };
    let design_root = Ref::from_oid(root.oid().clone());
    pm.persist(Module { object: object(&design.module), manual: Ref::new(manual), design_root })
        .map(drop)
}

pub fn store_composite(
    pm: &mut PersistenceManager,
    composite: &design::Composite,
) -> Result<Ref<CompositePart>> {
    let id = composite.header.id;
    let this = reference("composite", id)?;
    let parts = composite.parts.iter().map(|part| atomic(part, this.clone()).map(Ref::new));
    let parts: Vec<_> = parts.collect::<Result<_>>()?;
    let (title, text) = (design::title(id), composite.text.clone());
    pm.persist(CompositePart {
        object: object(&composite.header),
        documentation: Ref::new(Document { document_id: id, title, text, part: this }),
        root_part: parts[0].clone(),
        parts,
        used_in_private: Vec::new(),
        used_in_shared: Vec::new(),
    })
}

fn object(&Header { id, ref kind, build_date }: &Header) -> DesignObject {
    DesignObject { id, kind: kind.clone(), build_date }
}

fn atomic(part: &design::Atomic, part_of: Ref<CompositePart>) -> Result<AtomicPart> {
    let connections = part.connections.iter().map(|it| {
        let to = reference("atomic", it.to)?;
        Ok(Connection { to, connection_kind: it.kind.clone(), length: it.length })
    });
    let (object, connections) = (object(&part.header), connections.collect::<Result<_>>()?);
    Ok(AtomicPart { object, x: part.x, y: part.y, doc_id: part.doc_id, part_of, connections })
}

/// A transient tree. The manager fills in the other end of each relationship.
fn assembly(plan: &design::Assembly) -> Result<Ref<Assembly>> {
    let base = |header| Assembly { object: object(header), super_assembly: None };
    let components =
        |ids: &[u32]| ids.iter().map(|&id| reference("composite", id)).collect::<Result<_>>();
    Ok(match plan {
        design::Assembly::Complex { header, children } => Ref::new(ComplexAssembly {
            assembly: base(header),
            sub_assemblies: children.iter().map(assembly).collect::<Result<_>>()?,
        })
        .upcast(),
        design::Assembly::Base { header, private, shared } => Ref::new(BaseAssembly {
            assembly: base(header),
            private_components: components(private)?,
            shared_components: components(shared)?,
        })
        .upcast(),
    })
}
