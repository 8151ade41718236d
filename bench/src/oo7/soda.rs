//! The operations of OO7 in SODA.

use std::mem;

use foldhash::HashSet;
use soda_runtime::Result;
use soda_runtime::prelude::*;

use super::design::{Operation, Reach, Update, toggled};
use super::model::{
    Assembly, AtomicPart, BaseAssembly, ComplexAssembly, CompositePart, Document, Manual, Module,
    oid, reference, store_composite,
};
use crate::tally::Tally;

/// Runs an operation in a fresh manager, and commits.
pub fn run(db: &Database, operation: &Operation) -> Result<Tally> {
    db.transact(|pm| match operation {
        Operation::Traverse(reach, update) => traverse(pm, *reach, *update),
        Operation::CountInManual => {
            Ok(Tally::of_count(manual(pm)?.manual_text.bytes().filter(|&it| it == b'I').count()))
        }
        Operation::CompareManualEnds => {
            let text = manual(pm)?.manual_text.as_bytes();
            Ok(Tally::of_count((text.first() == text.last()).into()))
        }
        Operation::LookUp(ids) => ids.iter().try_fold(Tally::default(), |mut tally, &id| {
            visit(pm.load(oid("atomic", id))?, &mut tally);
            Ok(tally)
        }),
        Operation::BuiltSince(date) => scan(pm, Some(*date)),
        Operation::Scan => scan(pm, None),
        Operation::CountUses(titles) => count_uses(pm, titles),
        Operation::CountNewer => count_newer(pm),
        Operation::Join => {
            let ids = pm.query::<Document>().select(Document::fields().document_id())?;
            let ids: HashSet<u32> = ids.collect::<Result<_>>()?;
            let has_document = AtomicPart::fields().doc_id().satisfies(move |id| ids.contains(id));
            pm.query::<AtomicPart>().filter(has_document).count().map(Tally::of_count)
        }
        Operation::Insert(parts) => {
            for (composite, base) in parts {
                let (composite, base) =
                    (store_composite(pm, composite)?, reference("base", *base)?);
                pm.get_mut::<BaseAssembly>(&base)?.private_components.push(composite);
            }
            Ok(Tally::of_count(parts.len()))
        }
        Operation::Delete(ids) => {
            ids.iter()
                .try_for_each(|&id| pm.delete(&reference::<CompositePart>("composite", id)?))?;
            Ok(Tally::of_count(ids.len()))
        }
    })
}

fn module(pm: &PersistenceManager) -> Result<&Module> {
    pm.get(&reference("module", 1)?)
}

fn manual(pm: &PersistenceManager) -> Result<&Manual> {
    pm.get(&module(pm)?.manual)
}

fn visit(part: &AtomicPart, tally: &mut Tally) {
    tally.visit(part.x, part.y, &part.object.kind);
}

fn traverse(pm: &mut PersistenceManager, reach: Reach, update: Update) -> Result<Tally> {
    let (mut components, mut visits, mut updates) = (Vec::new(), Tally::default(), 0);
    private_components(pm, &module(pm)?.design_root.upcast(), &mut components)?;
    for component in &components {
        let parts = search(pm, &pm.get(component)?.root_part, reach, &mut visits)?;
        let (parts, times) = match update {
            Update::Nothing => continue,
            Update::SwapRoot | Update::ToggleRootDate => (&parts[..1], 1),
            Update::SwapAll(times) => (&parts[..], times),
        };
        for part in Vec::from_iter(parts.iter().copied().cloned()) {
            for _ in 0..times {
                let part = pm.get_mut(&part)?;
                match update {
                    Update::ToggleRootDate => {
                        part.object.build_date = toggled(part.object.build_date)
                    }
                    _ => mem::swap(&mut part.x, &mut part.y),
                }
                updates += 1;
            }
        }
    }
    Ok(if update == Update::Nothing { visits } else { Tally { count: updates, ..visits } })
}

fn private_components(
    pm: &PersistenceManager,
    assembly: &Ref<Assembly>,
    components: &mut Vec<Ref<CompositePart>>,
) -> Result<()> {
    let Some(complex) = pm.cast::<ComplexAssembly>(assembly)? else {
        components.extend_from_slice(&pm.load::<BaseAssembly>(assembly)?.private_components);
        return Ok(());
    };
    let children = &pm.get(&complex)?.sub_assemblies;
    children.iter().try_for_each(|child| private_components(pm, child, components))
}

/// Visits the parts of one component depth first, and lists them.
fn search<'m>(
    pm: &'m PersistenceManager,
    root: &'m Ref<AtomicPart>,
    reach: Reach,
    tally: &mut Tally,
) -> Result<Vec<&'m Ref<AtomicPart>>> {
    let (mut pending, mut seen, mut parts) = (vec![root], HashSet::default(), Vec::new());
    while let Some(next) = pending.pop() {
        if seen.insert(next) {
            let part = pm.get(next)?;
            visit(part, tally);
            parts.push(next);
            pending
                .extend(part.connections.iter().filter(|_| reach == Reach::All).map(|it| &it.to));
        }
    }
    Ok(parts)
}

fn scan(pm: &PersistenceManager, since: Option<u32>) -> Result<Tally> {
    let (f, mut query, mut tally) =
        (AtomicPart::fields(), pm.query::<AtomicPart>(), Tally::default());
    if let Some(date) = since {
        query = query.filter(f.build_date().ge(date));
    }
    for row in query.select((f.x(), f.y(), f.kind()))? {
        let (x, y, kind) = row?;
        tally.visit(x, y, &kind);
    }
    Ok(tally)
}

fn count_uses(pm: &PersistenceManager, titles: &[String]) -> Result<Tally> {
    let (f, mut count) = (Document::fields(), 0);
    for title in titles {
        let document = pm.query::<Document>().filter(f.title().eq(title.as_str()));
        count += document.select(f.part().used_in_private().len())?.sum::<Result<usize>>()?;
    }
    Ok(Tally::of_count(count))
}

fn count_newer(pm: &PersistenceManager) -> Result<Tally> {
    let (f, mut count) = (BaseAssembly::fields(), 0);
    for row in
        pm.query::<BaseAssembly>().select((f.build_date(), f.private_components().build_date()))?
    {
        let (assembly, component) = row?;
        count += usize::from(component > assembly);
    }
    Ok(Tally::of_count(count))
}
