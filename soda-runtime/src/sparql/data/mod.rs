//! The dataset of one request, as the executor reads it.

mod access;
mod codec;
mod narrowing;
mod records;
mod scans;
mod sorted;
mod value;

use std::cell::OnceCell;
use std::rc::Rc;
use std::sync::Arc;

use foldhash::HashSet;
use oxrdf::{GraphName, Literal, NamedOrBlankNode, Term};

use self::access::Access;
pub(super) use self::narrowing::Narrowing;
use self::scans::Scans;
pub(super) use self::sorted::{Ahead, Stretch, Walk};
pub(super) use self::value::{Search, Statement, Statements, Value};
use super::operand::{Calculated, Call, Fault, MAX_DIGITS, Number, Operand, lexical_form};
use super::options::Options;
use super::sort_key::SortKey;
use crate::error::{Error, ErrorKind, Result};
use crate::limits::check_term;
use crate::model::scalar::Scalar;
use crate::source::{Charge, Source, Watch, text_bytes};

/// A text of so many bytes counts against the budget wherever it is.
pub(super) const LONG_TEXT: usize = 4096;

/// Which graphs of a source a request sees.
#[derive(Clone, Debug)]
pub(crate) struct Graphs {
    /// Those that are merged into the default graph.
    pub(crate) default: Vec<GraphName>,
    /// Those that `GRAPH` finds; `None` is all named ones.
    pub(crate) named: Option<Vec<NamedOrBlankNode>>,
}

/// A source, with the choice of graphs and what one request remembers of it. Clones share that.
#[derive(Clone)]
pub(super) struct Data(Rc<Shared>);

pub(super) struct Shared {
    access: Access,
    scans: Scans,
    default: Vec<Option<Value>>,
    named: Option<Vec<Value>>,
    watch: Arc<Watch>,
    options: Options,
    now: OnceCell<Value>,
}

impl std::ops::Deref for Data {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.0
    }
}

impl Data {
    pub(super) fn new(
        source: Arc<dyn Source>,
        graphs: Graphs,
        options: Options,
        watch: Arc<Watch>,
    ) -> Self {
        let access = Access::new(source, Arc::clone(&watch));
        let named = graphs.named.map(|mut names| {
            names.sort_by_cached_key(ToString::to_string);
            names.dedup();
            names.into_iter().map(|name| access.codec.encode(name.into())).collect()
        });
        let default = graphs.default.into_iter().map(|it| access.codec.encode_graph(it)).collect();
        let (scans, now) = Default::default();
        Self(Rc::new(Shared { access, scans, default, named, watch, options, now }))
    }

    /// Roughly how much has to be read to match a triple: in the default graph for `None`, else
    /// in a named one. Past `limit` it need not be exact.
    pub(super) fn estimate(
        &self,
        triple: [Option<Term>; 3],
        graph: Option<Option<Term>>,
        narrowing: Option<&Narrowing>,
        limit: u64,
    ) -> u64 {
        let [subject, predicate, object] = triple.map(|term| Some(self.access.codec.encode(term?)));
        let name = graph.map(|name| Some(self.access.codec.encode(name?)));
        let graph = match (&name, &self.default[..]) {
            (Some(name), _) => name.as_ref().map(Some),
            (None, [only]) => Some(only.as_ref()),
            (None, _) => None,
        };
        let (subject, predicate, object) = (subject.as_ref(), predicate.as_ref(), object.as_ref());
        let search = Search { subject, predicate, object, graph, narrowing };
        self.watch.ok(self.access.estimate(search, limit)).unwrap_or(0)
    }

    #[inline]
    pub(super) fn watch(&self) -> &Arc<Watch> {
        &self.watch
    }

    pub(super) fn options(&self) -> &Options {
        &self.options
    }

    /// Counts memory that is kept, and tells whether to go on.
    #[inline]
    pub(super) fn hold(&self, charge: &mut Charge, bytes: usize) -> bool {
        self.watch.ok(charge.add(bytes)).is_some()
    }

    /// The named graphs, or just the one with a name if it is there.
    pub(super) fn named_graphs(&self, name: Option<&Value>) -> Vec<Value> {
        let Access { source, codec, .. } = &self.access;
        let found = match (&self.named, name) {
            (Some(named), _) => {
                Ok(named.iter().filter(|it| name.is_none_or(|name| name == *it)).cloned().collect())
            }
            (None, None) => source
                .graphs()
                .map(|all| all.into_iter().map(|it| codec.encode(it.into())).collect()),
            (None, Some(name)) => NamedOrBlankNode::try_from(self.decode(name))
                .map_or(Ok(false), |it| source.contains_graph(it.as_ref()))
                .map(|is_there| Vec::from_iter(is_there.then(|| name.clone()))),
        };
        self.watch.ok(found).unwrap_or_default()
    }

    /// The matches of a search, or none once the request has stopped.
    #[inline]
    pub(super) fn statements(&self, search: Search<'_>) -> Statements {
        let found = self.watch.step().then(|| self.watch.ok(self.find(search))).flatten();
        found.unwrap_or_default()
    }

    /// Adds the objects of the matches if one record has them all, and tells whether it has.
    #[inline]
    pub(super) fn objects(&self, search: Search<'_>, found: &mut Vec<Value>) -> bool {
        let (Some(records), graph @ Some(_)) = (&self.access.records, self.only(search.graph))
        else {
            return false;
        };
        self.watch.ok(records.objects(Search { graph, ..search }, found)).unwrap_or(true)
    }

    /// Readies a value to be the subject of several searches in a graph.
    #[inline]
    pub(super) fn settle(&self, value: &mut Value, graph: Option<Option<&Value>>) {
        if let (Some(records), Some(graph)) = (&self.access.records, self.only(graph)) {
            self.watch.ok(records.settle(value, graph));
        }
    }

    /// The stored graph that a graph of the request is, if it is just one.
    #[inline]
    fn only<'a>(&'a self, graph: Option<Option<&'a Value>>) -> Option<Option<&'a Value>> {
        match (graph?, &self.default[..]) {
            (None, [only]) => Some(only.as_ref()),
            (None, _) => None,
            (Some(name), _) => {
                self.named.as_ref().is_none_or(|it| it.contains(name)).then_some(Some(name))
            }
        }
    }

    /// Searches the request's graphs. Here the wildcard stands for the named ones only.
    #[inline]
    fn find(&self, search: Search<'_>) -> Result<Statements> {
        let in_each = |graphs: &mut dyn Iterator<Item = Option<&Value>>| {
            let found =
                graphs.map(|graph| self.find_stored(Search { graph: Some(graph), ..search }));
            Ok(Statements::many(found.collect::<Result<Vec<_>>>()?.into_iter().flatten()))
        };
        match (search.graph, &self.default[..], &self.named) {
            (Some(None), [only], _) => {
                self.find_stored(Search { graph: Some(only.as_ref()), ..search })
            }
            (Some(None), graphs, _) => in_each(&mut graphs.iter().map(Option::as_ref))
                .map(|it| merge(it, self.watch.charge())),

            (Some(Some(name)), _, Some(named)) if !named.contains(name) => {
                Ok(Statements::default())
            }
            (Some(Some(_)), _, _) => self.find_stored(search),
            (None, _, Some(named)) => in_each(&mut named.iter().map(Some)),
            // An index has each graph apart.
            (None, _, None) if self.access.has_word_index(search) => {
                in_each(&mut self.named_graphs(None).iter().map(Some))
            }
            (None, _, None) => {
                let all = self.find_stored(search)?;
                Ok(Statements::many(
                    all.filter(|it| !it.as_ref().is_ok_and(|it| it.graph.is_none())),
                ))
            }
        }
    }

    #[inline]
    fn find_stored(&self, search: Search<'_>) -> Result<Statements> {
        // A search for everything gives all that it reads, so a table would save it nothing.
        if search.subject.is_some() || search.predicate.is_none() && search.object.is_none() {
            return self.access.find(search);
        }
        self.scans.find(search, &self.access)
    }

    /// The value of a constant or of a result.
    pub(super) fn encode(&self, term: Term) -> Value {
        let (codec, bytes) = (&self.access.codec, text_bytes(term.as_ref()));
        if bytes < LONG_TEXT {
            return codec.encode(term);
        }
        let mut charge = self.watch.charge();
        let checked = if let Term::Literal(it) = &term { check_term(it.value()) } else { Ok(()) };
        match self.watch.ok(checked.and_then(|()| charge.add(bytes))) {
            Some(()) => Value::given(codec.form(term), Some(charge)),
            None => codec.encode(Literal::from(false).into()),
        }
    }

    #[inline]
    pub(super) fn encode_result(&self, result: Operand) -> Value {
        let binary = match result {
            Operand::Boolean(it) => Some(Scalar::Boolean(it)),
            Operand::Number(Number::Integer(it)) => it.try_into().ok().map(Scalar::Integer),
            _ => None,
        };
        let binary = binary.and_then(|it| self.access.codec.encode_binary(&it));
        binary.unwrap_or_else(|| self.encode(result.into_term()))
    }

    /// The time of the request.
    pub(super) fn now(&self) -> Value {
        self.now.get_or_init(|| self.encode_result(Call::now())).clone()
    }

    /// The result of a calculation, unless it has none.
    #[inline]
    pub(super) fn checked<T>(&self, result: Calculated<T>) -> Option<T> {
        match result {
            Ok(result) => return Some(result),
            Err(Fault::Failed(error)) => self.watch.fail(error),
            // The template would lose the old value and get no new one.
            Err(Fault::Overflow) if self.options.is_update => self.watch.fail(overflow()),
            Err(Fault::Overflow | Fault::Undefined) => {}
        }
        None
    }

    pub(super) fn is_blank(&self, value: &Value) -> bool {
        self.watch.ok(self.access.codec.is_blank(value)) == Some(true)
    }

    /// A value as an expression sees it.
    #[inline]
    pub(super) fn operand(&self, value: &Value) -> Option<Operand> {
        match self.watch.ok(self.access.codec.scalar(value))? {
            Some(scalar) => self.checked(Operand::of(scalar)),
            None => Some(Operand::Term(self.decode(value))),
        }
    }

    /// What `STR` gives.
    pub(super) fn text(&self, value: &Value) -> Option<String> {
        lexical_form(self.decode(value))
    }

    pub(super) fn push_sort_key(&self, value: Option<&Value>, key: &mut SortKey) {
        let Some(value) = value else { return key.push_unbound() };
        match self.watch.ok(self.access.codec.scalar(value)).flatten() {
            Some(scalar) => key.push_scalar(&scalar),
            None => key.push_term(self.decode(value).as_ref()),
        }
    }

    /// After a failure, which has stopped the request, any term will do.
    pub(super) fn decode(&self, value: &Value) -> Term {
        self.watch
            .ok(self.access.codec.decode(value))
            .unwrap_or_else(|| Literal::from(false).into())
    }
}

/// The statements of several graphs as those of one.
#[expect(clippy::mutable_key_type, reason = "a value's caches are no part of its hash")]
fn merge(statements: Statements, mut charge: Charge) -> Statements {
    let mut seen = HashSet::default();
    let mut new = move |it: Statement| {
        let key = [&it.subject, &it.predicate, &it.object].map(Value::detached);
        let weight = 2 * size_of_val(&key) + key.iter().map(Value::weight).sum::<usize>();
        seen.insert(key).then(|| charge.add(weight).map(|()| it))
    };
    Statements::many(
        statements.filter_map(move |it| it.map_or_else(|error| Some(Err(error)), &mut new)),
    )
}

fn overflow() -> Error {
    let message = format!(
        "a value is too large for its datatype, or has over {MAX_DIGITS} digits, so nothing is changed"
    );
    Error::new(ErrorKind::Limit, message)
}
