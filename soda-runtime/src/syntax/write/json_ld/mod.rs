//! Writes JSON-LD: a context, and a flat `@graph` with a node for each subject.

mod names;
mod values;

use std::borrow::Cow;
use std::rc::Rc;
use std::sync::Arc;
use std::{iter, mem, ptr};

use foldhash::{HashMap, HashSet};
use indexmap::IndexMap;
use oxrdf::vocab::rdf;
use oxrdf::{NamedOrBlankNode, NamedOrBlankNodeRef, Term, TermRef, Triple};

use self::names::Names;
use self::values::{is_implied, language, name, quoted, spell};
use super::block::Subjects;
use super::{Block, Syntax, terms};
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::syntax::context::{Container, Definition, Processor, RelativeTo};
use crate::syntax::json::{Json, Value};
use crate::syntax::{Contexts, Prefixes};

/// The members of each `rdf:List` that can be written as one, by its first cell.
type Lists<'a> = HashMap<TermRef<'a>, Vec<TermRef<'a>>>;

/// The keys of an object, and the JSON of their values.
type Entries = Vec<(String, String)>;

pub(super) struct JsonLd {
    context: Json,
    processor: Processor,
    /// Under the document's context, and under none.
    root: Rc<Names>,
    bare: Rc<Names>,
    /// The one of those two that holds in the current graph.
    current: Rc<Names>,
    /// The names under the context of a term, by the outer names, the term and whether it is a type.
    scoped: HashMap<(*const Names, *const Definition, bool), Rc<Names>>,
    /// The indentation of a node, in steps of two spaces.
    depth: usize,
    needs_comma: bool,
}

impl JsonLd {
    pub(super) fn new(context: Json, contexts: Contexts) -> Result<Self> {
        let mut processor = Processor::new(contexts, None);
        let root = processor.apply(&Arc::default(), &context)?;
        if root.previous.is_some() {
            return Err(Error::new(ErrorKind::Invalid, "the context holds for no nested node"));
        }
        let (root, bare) = (Rc::new(Names::new(root)), Rc::new(Names::new(Arc::default())));
        let (current, scoped) = (Rc::clone(&root), HashMap::default());
        Ok(Self { context, processor, root, bare, current, scoped, depth: 2, needs_comma: false })
    }

    pub(super) fn with_prefixes(prefixes: &Prefixes) -> Result<Self> {
        let is_prefix = |scheme: &str| prefixes.namespace(scheme).is_some();
        // JSON-LD would take the scheme of `urn:x:` for a prefix, if there were one of that name.
        let is_misread = |iri: &str| {
            iri.split_once(':')
                .is_some_and(|(scheme, rest)| !rest.starts_with("//") && is_prefix(scheme))
        };
        let json = |value| Json { value, offset: 0 };
        let entries = prefixes
            .iter()
            .filter(|(prefix, iri)| {
                !prefix.is_empty() && iri.ends_with(['/', '#', ':']) && !is_misread(iri)
            })
            .map(|(prefix, namespace)| (prefix.into(), json(Value::String(namespace.into()))));
        Self::new(json(Value::Object(entries.collect())), Contexts::new())
    }

    fn scoped(
        &mut self,
        outer: &Rc<Names>,
        term: Option<&Definition>,
        is_type: bool,
    ) -> Option<Rc<Names>> {
        let Some(term) = term.filter(|term| term.scoped.is_some()) else {
            return Some(Rc::clone(outer));
        };
        let key = (Rc::as_ptr(outer), ptr::from_ref(term), is_type);
        if !self.scoped.contains_key(&key) {
            let context = self.processor.scoped(&outer.context, Some(term), is_type).ok()?;
            self.scoped.insert(key, Rc::new(Names::new(context)));
        }
        self.scoped.get(&key).cloned()
    }

    /// Opens an object with the entries that `build` gives. If the context has no name for one of
    /// its IRIs, the object switches the context off. Gives the names in force.
    fn open(
        &mut self,
        id: TermRef<'_>,
        build: impl Fn(&mut Self, &Rc<Names>) -> Option<Entries>,
        out: &mut String,
    ) -> Result<Rc<Names>> {
        let mut names = Rc::clone(&self.current);
        let mut entries = build(self, &names);
        if entries.is_none() && !names.context.is_protected() {
            names = Rc::clone(&self.bare);
            entries = build(self, &names)
                .map(|it| [vec![("@context".into(), "null".into())], it].concat());
        }
        let entries = entries.ok_or_else(|| {
            let message =
                format!("the context would change the meaning of an IRI of {}", excerpt(id));
            Error::new(ErrorKind::Invalid, message)
        })?;
        out.push_str(if mem::take(&mut self.needs_comma) { "," } else { "" });
        new_line(self.depth, out);
        out.push('{');
        write_entries(entries, self.depth + 1, out);
        Ok(names)
    }

    fn close(&mut self, out: &mut String) {
        new_line(self.depth, out);
        out.push('}');
        self.needs_comma = true;
    }

    fn node(
        &mut self,
        outer: &Rc<Names>,
        triples: &[&Triple],
        lists: &Lists<'_>,
    ) -> Option<Entries> {
        let is_type = |it: &&Triple| {
            it.predicate == rdf::TYPE
                && !it.object.is_literal()
                && !lists.contains_key(&it.object.as_ref())
        };
        let (types, others): (Vec<&Triple>, Vec<_>) = triples.iter().copied().partition(is_type);
        let types =
            types.iter().map(|it| name(outer, it.object.as_ref(), RelativeTo::VocabularyOrBase));
        let mut types: Vec<_> = types.collect::<Option<_>>()?;
        // A reader applies the contexts of the types in this order.
        types.sort();
        let mut names = Rc::clone(outer);
        for name in &types {
            names = self.scoped(&names, outer.context.term(name).map(Arc::as_ref), true)?;
        }
        let id = name(&names, (&triples.first()?.subject).into(), RelativeTo::Base)?;
        let mut entries = vec![(outer.keyword("@id", &names).into(), quoted(&id))];
        if !types.is_empty() {
            let types = types.iter().map(|it| quoted(it)).collect();
            entries.push((outer.keyword("@type", &names).into(), self.array(types, false)));
        }
        for run in others.chunk_by(|a, b| a.predicate == b.predicate) {
            self.property(&names, run, lists, &mut entries)?;
        }
        Some(entries)
    }

    fn property(
        &mut self,
        names: &Rc<Names>,
        triples: &[&Triple],
        lists: &Lists<'_>,
        entries: &mut Entries,
    ) -> Option<()> {
        let iri = triples[0].predicate.as_str();
        let mut by_key = IndexMap::<Cow<'_, str>, (Option<&Definition>, Vec<TermRef<'_>>)>::new();
        for value in triples.iter().map(|it| it.object.as_ref()) {
            let list = lists.get(&value);
            let can_hold = |term: &Definition| match term.container {
                _ if term.is_graph || term.value_type.as_deref() == Some("@json") => false,
                Container::None => true,
                Container::List => list.is_some() && triples.len() == 1,
                Container::Language => {
                    matches!(value, TermRef::Literal(it) if it.language().is_some() && it.direction() == names.context.direction(Some(term)))
                }
                _ => false,
            };
            let first = list.and_then(|members| members.first().copied()).unwrap_or(value);
            let terms = names.terms(iri).filter(|(_, term)| can_hold(term));
            let term = terms.min_by_key(|(_, term)| {
                (term.container == Container::None, !is_implied(&names.context, Some(term), first))
            });
            let key = term
                .map(|it| it.0.into())
                .or_else(|| names.other_name(iri, RelativeTo::Vocabulary))?;
            by_key.entry(key).or_insert((term.map(|it| it.1), Vec::new())).1.push(value);
        }
        for (key, (term, values)) in by_key {
            let inner = self.scoped(names, term, false)?;
            let inner_term = inner.context.term(&key).map(Arc::as_ref);
            let spell = |value: TermRef<'_>| spell(names, &inner, inner_term, value);
            let list = |members: &Vec<TermRef<'_>>| {
                let members = members.iter().copied().map(spell);
                Some(format!("[{}]", members.collect::<Option<Vec<_>>>()?.join(", ")))
            };
            let is_set = term.is_some_and(|term| term.is_set);
            let json = match term.map(|term| term.container) {
                Some(Container::List) => list(lists.get(&values[0])?)?,
                Some(Container::Language) => self.by_language(&values, is_set),
                _ => {
                    let values = values.into_iter().map(|value| match lists.get(&value) {
                        Some(members) => Some(format!("{{ \"@list\": {} }}", list(members)?)),
                        None => spell(value),
                    });
                    self.array(values.collect::<Option<_>>()?, is_set)
                }
            };
            entries.push((key.to_string(), json));
        }
        Some(())
    }

    fn by_language(&self, values: &[TermRef<'_>], is_set: bool) -> String {
        let mut texts = IndexMap::<&str, Vec<String>>::new();
        for (tag, text) in values.iter().filter_map(|value| language(*value)) {
            texts.entry(tag).or_default().push(quoted(text));
        }
        let entries =
            texts.into_iter().map(|(tag, all)| format!("\"{tag}\": {}", self.array(all, is_set)));
        format!("{{ {} }}", Vec::from_iter(entries).join(", "))
    }

    fn array(&self, mut values: Vec<String>, even_for_one: bool) -> String {
        if values.len() == 1 && !even_for_one {
            return values.remove(0);
        }
        let mut out = String::new();
        for (at, value) in values.iter().enumerate() {
            out.push(if at == 0 { '[' } else { ',' });
            new_line(self.depth + 2, &mut out);
            out.push_str(value);
        }
        new_line(self.depth + 1, &mut out);
        out + "]"
    }
}

impl Syntax for JsonLd {
    fn start(&mut self, out: &mut String) {
        out.push_str("{\n  \"@context\": ");
        match self.context.entries() {
            Some(entries) => {
                out.push('{');
                write_entries(
                    entries.iter().map(|(key, it)| (key.to_string(), it.canonical())),
                    2,
                    out,
                );
                out.push_str("\n  }");
            }
            None => out.push_str(&self.context.canonical()),
        }
        out.push_str(",\n  \"@graph\": [");
    }

    fn start_graph(&mut self, graph: &NamedOrBlankNode, out: &mut String) -> Result<()> {
        let build = |_: &mut Self, names: &Rc<Names>| {
            let id = quoted(&name(names, graph.into(), RelativeTo::Base)?);
            Some(vec![("@id".into(), id), ("@graph".into(), "[".into())])
        };
        self.current = self.open(graph.into(), build, out)?;
        self.depth += 2;
        Ok(())
    }

    fn block(&mut self, block: &Block, out: &mut String) -> Result<()> {
        let mut subjects = block.subjects();
        let lists = take_lists(block, &mut subjects);
        for (subject, triples) in subjects.iter().filter(|(_, triples)| !triples.is_empty()) {
            self.open((*subject).into(), |this, names| this.node(names, triples, &lists), out)?;
            self.close(out);
        }
        Ok(())
    }

    fn end_graph(&mut self, out: &mut String) {
        (self.depth, self.current) = (self.depth - 2, Rc::clone(&self.root));
        new_line(self.depth + 1, out);
        out.push(']');
        self.close(out);
    }

    fn end(&mut self, out: &mut String) {
        out.push_str("\n  ]\n}\n");
    }
}

/// Finds the well-formed lists whose cells nothing else refers to, and takes their triples out.
/// A list inside a list is left as it is.
fn take_lists<'a>(block: &'a Block, subjects: &mut Subjects<'a>) -> Lists<'a> {
    let owned = HashSet::from_iter(block.owned.iter());
    let is_of_cell = |it: &Triple| it.predicate == rdf::FIRST || it.predicate == rdf::REST;
    let mut lists = Lists::default();
    'lists: for link in block.triples.iter().filter(|it| !is_of_cell(it)) {
        let (mut rest, mut cells) = (&link.object, Vec::new());
        while let Term::BlankNode(cell) = rest {
            let triples = subjects
                .get(&NamedOrBlankNodeRef::from(cell))
                .filter(|it| it.len() == 2 && owned.contains(cell));
            let value = |of| Some(&triples?.iter().find(|it| it.predicate == of)?.object);
            let Some((first, next)) = value(rdf::FIRST).zip(value(rdf::REST)) else {
                continue 'lists;
            };
            cells.push((cell, first.as_ref()));
            rest = next;
        }
        if rest.as_ref() == rdf::NIL.into() {
            subjects.extend(cells.iter().map(|(cell, _)| ((*cell).into(), Vec::new())));
            lists.insert(
                link.object.as_ref(),
                cells.into_iter().map(|(_, member)| member).collect(),
            );
        }
    }
    lists
}

fn write_entries(
    entries: impl IntoIterator<Item = (String, String)>,
    depth: usize,
    out: &mut String,
) {
    for (at, (key, json)) in entries.into_iter().enumerate() {
        out.push_str(if at == 0 { "" } else { "," });
        new_line(depth, out);
        terms::quoted(&key, out);
        out.extend([": ", &json]);
    }
}

fn new_line(depth: usize, out: &mut String) {
    out.push('\n');
    out.extend(iter::repeat_n("  ", depth));
}
