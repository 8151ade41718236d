//! Writes the Rust types for a schema or for data.
//!
//! `declared` and `shapes` read what a schema says, `fit` widens that until the data fits, and
//! `render` names and prints the result.

mod constraints;
mod crates;
mod data;
mod declared;
mod fit;
mod literals;
mod model;
mod names;
mod render;
mod schema_org;
mod shapes;

use foldhash::HashSet;

pub use self::crates::Crate;
use self::data::Data;
use self::model::{Held, Structs};
use super::canonical;
use super::vocabulary::read_union;
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::model::graph::{Id, Terms, split_iri};
use crate::model::reachable;
use crate::model::vocab::schema;
use crate::source::{Pattern, Source};
use crate::syntax::Prefixes;

/// Generates a Rust module from a SODA schema, an RDFS or OWL vocabulary, SHACL shapes, instance
/// data, or any mixture of them. The types can load every instance that the source has.
///
/// The module needs only `soda-runtime`, unless it is to use [other crates](Self::with). It can be `include!`d from a build script's output.
///
/// ```
/// use soda_runtime::mining::Codegen;
/// use soda_runtime::syntax::Document;
/// use soda_runtime::{MemorySource, RdfFormat, Result};
///
/// let turtle = r#"
///     @prefix ex: <https://example.org/> .
///     ex:ann a ex:Person ; ex:name "Ann" ; ex:knows ex:bob .
///     ex:bob a ex:Person ; ex:name "Bob" .
/// "#;
/// let quads = Document::reader(turtle.as_bytes()).format(RdfFormat::Turtle).quads()?;
/// let code = Codegen::new().generate(&quads.collect::<Result<MemorySource>>()?)?;
/// assert!(code.contains("pub name: String,"));
/// assert!(code.contains("pub knows: Option<Ref<Person>>,"));
/// # Ok::<(), soda_runtime::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Codegen {
    classes: Vec<String>,
    crates: Vec<Crate>,
}

impl Codegen {
    /// A generator of all classes.
    pub fn new() -> Self {
        Self::default()
    }

    /// Picks a class by its IRI, prefixed name or local name; call it once for each.
    ///
    /// Only those picked are generated, with their supertypes and the types that they embed.
    /// A link to any other class becomes an `Oid`.
    #[must_use]
    pub fn class(mut self, name: impl Into<String>) -> Self {
        self.classes.push(name.into());
        self
    }

    /// Uses the types of a crate where they hold all the values; call it once for each.
    ///
    /// Without one, dates, times, durations and decimals are held as text.
    #[must_use]
    pub fn with(mut self, types_of: Crate) -> Self {
        self.crates.push(types_of);
        self
    }

    /// The source code of the module. The graphs of a dataset are read as one.
    ///
    /// # Errors
    /// [`ErrorKind::NotFound`] if there is no class of a name that was picked,
    /// [`ErrorKind::Invalid`] if the source has neither classes nor data, or if reading it fails.
    pub fn generate(&self, source: &dyn Source) -> Result<String> {
        let (mut terms, graph) = read_union(source.quads(&Pattern::any()))?;
        let graph = schema_org::in_one_namespace(&mut terms, graph);
        let (terms, graph) = canonical::renumber(terms, &graph);
        let prefixes = Prefixes::from_iter(source.prefixes()?).with_well_known();
        let mut data = Data::new(terms, graph);
        let mut structs = declared::read(&data);
        fit::fit(&mut structs, &mut data, &self.crates);

        let named = structs.iter().filter(|(_, it)| it.is_wanted).map(|(&id, _)| id);
        let mut picked: Vec<Id> = named.filter(|_| self.classes.is_empty()).collect();
        for name in &self.classes {
            picked.extend(find(name, &structs, &data.terms, &prefixes)?);
        }
        if picked.is_empty() {
            let message = "there are no classes, shapes or instances to generate types from";
            return Err(Error::new(ErrorKind::Invalid, message));
        }
        keep(&mut structs, picked, self.classes.is_empty());
        Ok(render::module(&structs, &data.terms, prefixes))
    }
}

fn find(name: &str, structs: &Structs, terms: &Terms, prefixes: &Prefixes) -> Result<Vec<Id>> {
    let iri = prefixes.expand(name).unwrap_or_else(|| name.into());
    let names = [Some(name.into()), schema::other_spelling(&iri), Some(iri)];
    let is_called =
        |iri: &str| split_iri(iri).1 == name || names.iter().flatten().any(|it| it == iri);
    let found: Vec<Id> =
        structs.keys().copied().filter(|&it| terms.iri(it).is_some_and(is_called)).collect();
    if found.is_empty() {
        let message = format!("there is no class {:?} to generate", excerpt(name));
        return Err(Error::new(ErrorKind::NotFound, message));
    }
    Ok(found)
}

/// Drops the types that those picked do not need.
fn keep(structs: &mut Structs, picked: Vec<Id>, follow_links: bool) {
    let needed = |id| {
        let item = &structs[&id];
        let parts = item.held().filter_map(|held| match *held.leaf() {
            Held::Part(part) => Some(part),
            _ => None,
        });
        let targets = item.held().flat_map(Held::targets).copied();
        let targets = targets.filter(|it| follow_links || !structs[it].is_wanted);
        parts.chain(targets).chain(item.parents.iter().copied())
    };
    let kept: HashSet<Id> = reachable(picked, needed).collect();
    structs.retain(|id, _| kept.contains(id));
    for item in structs.values_mut() {
        let fields = item.fields.values_mut().map(|field| &mut field.held);
        for held in fields.chain(&mut item.members).map(Held::leaf_mut) {
            if !held.targets().iter().all(|target| kept.contains(target)) {
                *held =
                    if matches!(held, Held::ReferenceOrText(_)) { Held::Term } else { Held::Node };
            }
        }
    }
}
