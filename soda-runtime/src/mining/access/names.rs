//! What people call a node.

use std::sync::{Arc, OnceLock};

use foldhash::HashMap;
use heck::ToSnakeCase;
use indexmap::IndexSet;
use oxrdf::{Literal, NamedNode, NamedNodeRef, NamedOrBlankNodeRef, Quad, Term};

use super::{Catalog, DynamicValue, TYPING};
use crate::database::Database;
use crate::error::Result;
use crate::model::Oid;
use crate::model::vocab::LABELS;
use crate::source::catalog::{Entry, terms};
use crate::source::{Pattern, Source};

/// One of the names of a node.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Name {
    /// The name, perhaps with its language.
    pub text: Literal,
    /// The property that has it, unless it is put together or is that of another node.
    pub property: Option<NamedNode>,
}

/// Why a text is taken for a name, the best reason first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Ground {
    /// `#[soda(label)]`.
    Declared,
    Standard,
    /// The property is called `name` or the like, or `bookTitle` for a book.
    Called,
    /// A given name with a family name.
    Composed,
    /// A person's is "Dr" or a job.
    Title,
    /// It is the label of a class that the node is not seen to have.
    DeclaredElsewhere,
    /// The property ends in `name`, `label` or `title`.
    Guessed,
}

/// The classes that each property is the `#[soda(label)]` of, with their subclasses.
type Labels = HashMap<NamedNode, Vec<NamedNode>>;

/// What decides among the names of a node.
#[derive(Clone)]
pub(super) struct Naming {
    languages: Arc<[String]>,
    /// The source of the `labels`.
    rules: Arc<dyn Source>,
    labels: Arc<OnceLock<Labels>>,
}

impl Naming {
    pub(super) fn new(rules: Arc<dyn Source>) -> Self {
        Self { languages: Arc::default(), rules, labels: Arc::default() }
    }

    fn labels(&self) -> Result<&Labels> {
        if let Some(labels) = self.labels.get() {
            return Ok(labels);
        }
        let (mut labels, schema) = (Labels::default(), Catalog::new(Arc::clone(&self.rules)));
        for rule in Entry::of_kinds(&*self.rules, &[terms::LABEL])? {
            let classes = rule.iris(terms::CLASS).map(NamedNodeRef::new_unchecked);
            let families = classes.map(|it| schema.family(it)).collect::<Result<Vec<_>>>()?;
            for property in rule.properties().unwrap_or_default() {
                let classes = labels.entry(NamedNode::new_unchecked(property)).or_default();
                classes.extend(families.concat());
            }
        }
        Ok(self.labels.get_or_init(|| labels))
    }
}

impl Catalog {
    /// Prefers names in these languages, best first. After them come untagged text and English.
    #[must_use]
    pub fn in_languages(mut self, tags: impl IntoIterator<Item: AsRef<str>>) -> Self {
        self.naming.languages = tags.into_iter().map(|it| it.as_ref().to_lowercase()).collect();
        self
    }

    /// Goes by each `#[soda(label)]` of a database, also where a role or an external ontology hides
    /// the rule. That only chooses among the values that the source shows.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn labelled_as_in(mut self, database: &Database) -> Result<Self> {
        if database.is_confined()? {
            (self.naming.rules, self.naming.labels) = (database.unconfined()?, Arc::default());
        }
        Ok(self)
    }

    /// The place of a text's language among [those that are preferred](Self::in_languages).
    pub fn language_rank(&self, text: &Literal) -> usize {
        let languages = &self.naming.languages;
        let Some(tag) = text.language() else { return 2 * languages.len() };
        let rank = |(at, wanted): (usize, &str)| {
            let is_kin = tag.split('-').next() == wanted.split('-').next();
            is_kin.then(|| 2 * at + usize::from(tag != wanted))
        };
        // No tag is like the empty one, which keeps the place of untagged text.
        let wanted = languages.iter().map(String::as_str).chain(["", "en"]);
        wanted.enumerate().filter_map(rank).min().unwrap_or(usize::MAX)
    }

    /// The text of the best of a node's [`names`](Self::names).
    ///
    /// # Errors
    /// If the source fails.
    pub fn label(&self, oid: &Oid) -> Result<Option<String>> {
        Ok(self.names(oid)?.first().map(|name| name.text.value().to_owned()))
    }

    /// The names of a node for people, best first: its `#[soda(label)]`, its `rdfs:label` or the
    /// like, and the texts of properties that are called `name`, `title` or something like that.
    ///
    /// # Errors
    /// If the source fails.
    pub fn names(&self, oid: &Oid) -> Result<Vec<Name>> {
        /// How far labels that are references are followed, since they may go round.
        const MAX_STEPS: usize = 3;
        self.names_within(oid, MAX_STEPS)
    }

    fn names_within(&self, oid: &Oid, steps: usize) -> Result<Vec<Name>> {
        let facts: Vec<Quad> = self.quads(Pattern::any().subject(oid)).collect::<Result<_>>()?;
        let typings = facts.iter().filter(|it| TYPING.contains(&it.predicate.as_ref()));
        let types = Vec::from_iter(typings.filter_map(|it| it.object.clone().try_into().ok()));
        let (labels, mut names) = (self.naming.labels()?, Vec::new());
        for Quad { predicate, object, .. } in &facts {
            let Some(ground) = Ground::of(predicate, &types, labels) else { continue };
            let own = |text| (ground, Name { text, property: Some(predicate.clone()) });
            match object {
                Term::Literal(text) => names.push(own(text.clone())),
                Term::BlankNode(list) => {
                    let (list, _) = self.read(&Oid::from(NamedOrBlankNodeRef::from(list)))?;
                    let texts = list.members().iter().filter_map(DynamicValue::as_literal);
                    names.extend(texts.cloned().map(own));
                }
                Term::NamedNode(other) if ground == Ground::Declared && steps > 0 => {
                    let best =
                        self.names_within(&other.as_ref().into(), steps - 1)?.into_iter().next();
                    names.extend(best.map(|it| (ground, Name { property: None, ..it })));
                }
                _ => {}
            }
        }
        if names.iter().any(|(ground, _)| *ground == Ground::Guessed) {
            names.extend(composed(&names).map(|name| (Ground::Composed, name)));
        }
        names.retain(|(_, name)| !name.text.value().trim().is_empty());
        let untagged = self.language_rank(&"".into());
        names.sort_by_cached_key(|(ground, Name { text, property })| {
            let (iri, language) =
                (property.as_ref().map_or("", |it| it.as_str()), self.language_rank(text));
            let place = (LABELS.iter().position(|it| it.as_str() == iri), iri.len());
            (*ground, language.max(untagged), place, language, text.value().to_owned())
        });
        Ok(names.into_iter().map(|(_, name)| name).collect())
    }

    /// The nodes that have exactly this text as their `#[soda(label)]`, their `rdfs:label` or the
    /// like, untagged or in a preferred language, as far as an index tells. It never passes over the data.
    ///
    /// # Errors
    /// If the source fails.
    pub fn labelled(&self, text: &str) -> Result<Vec<Oid>> {
        const FEW: u64 = 10_000;
        let tags = self.naming.languages.iter().map(String::as_str).chain(["en"]);
        let tagged = tags.filter_map(|tag| Literal::new_language_tagged_literal(text, tag).ok());
        let standard = LABELS.map(NamedNode::from);
        let mut nodes = IndexSet::new();
        for literal in [Literal::from(text)].into_iter().chain(tagged) {
            for label in standard.iter().chain(self.naming.labels()?.keys()) {
                let pattern = Pattern::any().predicate(label.clone()).object(literal.clone());
                if self.source.estimate(&pattern) <= FEW {
                    for quad in self.quads(pattern) {
                        nodes.insert(Oid::from(quad?.subject));
                    }
                }
            }
        }
        Ok(nodes.into_iter().collect())
    }
}

impl Ground {
    /// What speaks for the values of a property as names of a node with some types, if anything does.
    fn of(property: &NamedNode, types: &[NamedNode], labels: &Labels) -> Option<Self> {
        let classes = labels.get(property);
        if classes.is_some_and(|classes| types.iter().any(|it| classes.contains(it))) {
            return Some(Self::Declared);
        } else if LABELS.iter().any(|it| it.as_str() == property.as_str()) {
            return Some(Self::Standard);
        }
        let elsewhere = classes.map(|_| Self::DeclaredElsewhere);
        // Most properties end here, before their names are taken apart.
        let endings = ["ame", "abel", "itle", "headline", "#fn"];
        if !endings.iter().any(|it| property.as_str().ends_with(it)) {
            return elsewhere;
        }
        let words = words(property);
        let (start, last) = words.rsplit_once('_').unwrap_or(("", &words));
        let is_about_type = || types.iter().any(|it| self::words(it) == start);
        let ground = match (start, last) {
            ("" | "full" | "display" | "pref" | "preferred", "name" | "label")
            | ("", "fn" | "headline") => Some(Self::Called),
            (_, "name" | "label" | "title") if is_about_type() => Some(Self::Called),
            ("", "title") => Some(Self::Title),
            ("job" | "position" | "role" | "occupation" | "academic" | "honorific", "title") => {
                None
            }
            (_, "label" | "title") => Some(Self::Guessed),
            _ => last.ends_with("name").then_some(Self::Guessed),
        };
        ground.into_iter().chain(elsewhere).min()
    }
}

/// A person's whole name, if both its parts are among some names.
fn composed(names: &[(Ground, Name)]) -> Option<Name> {
    let part = |called: &[&str]| {
        let is_it = |property| called.contains(&words(property).replace('_', "").as_str());
        names
            .iter()
            .find(|(_, it)| it.property.as_ref().is_some_and(is_it))
            .map(|it| it.1.text.value())
    };
    let (given, family) =
        (part(&["givenname", "firstname"])?, part(&["familyname", "lastname", "surname"])?);
    Some(Name { text: format!("{given} {family}").into(), property: None })
}

/// The local name of a class or a property, in snake case and without a leading "has".
fn words(iri: &NamedNode) -> String {
    let local = iri.as_str().rsplit(['#', '/', ':']).next().unwrap_or_default();
    local.to_snake_case().trim_start_matches("has_").to_owned()
}
