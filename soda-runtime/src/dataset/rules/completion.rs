//! Values that follow from a write, since its writer may be of another release: those under the
//! other names of a renamed field, and the default of a field in a key.

use std::borrow::Cow;

use oxrdf::Term;

use super::{Rules, Scope};
use crate::dataset::alike::are_alike;
use crate::error::Result;
use crate::model::scalar::Scalar;
use crate::record::{
    Address, Body, Dictionary, Draft, Name, Node, Origin, Properties, RecordKey, Renewed,
    Transaction, ValueBuf, ValueList, Values,
};
use crate::source::catalog::{Entry, terms};

/// A `c:Alias` or a `c:Default`.
#[derive(PartialEq)]
pub(super) struct Completion {
    pub(super) scope: Scope,
    /// The property of a field, and then its aliases.
    names: Vec<Name>,
    pub(super) default: Option<ValueBuf>,
}

impl Completion {
    pub(super) fn read(rule: &Entry, scope: Scope, dictionary: &Dictionary) -> Result<Self> {
        let name = |iri: &String| dictionary.intern_name(iri, Origin::Struct);
        let default = rule.objects(terms::VALUE).next().map(|value| match value {
            Term::Literal(literal) => ValueBuf::scalar(&Scalar::from(literal.as_ref()), dictionary),
            Term::NamedNode(iri) => ValueBuf::link(iri.as_str(), dictionary),
            _ => Err(rule.malformed("a default is a literal or an IRI")),
        });
        let names = rule.properties()?.iter().map(name).collect::<Result<_>>()?;
        Ok(Self { scope, names, default: default.transpose()? })
    }
}

/// A write of one record.
#[derive(Clone, Copy)]
pub(in crate::dataset) struct Written<'a> {
    pub(in crate::dataset) key: &'a RecordKey,
    pub(in crate::dataset) address: &'a Address,
    pub(in crate::dataset) before: Option<&'a [u8]>,
    pub(in crate::dataset) after: &'a [u8],
    /// Whether it was made statement by statement. To take the values from an older name is then
    /// to tidy up, and not to clear the field.
    pub(in crate::dataset) is_edit: bool,
}

/// What a property of a node is to have.
struct Fill<'a> {
    name: &'a Name,
    values: Values<'a>,
}

impl Rules {
    /// Completes a write, unless nothing follows from it.
    pub(in crate::dataset) fn complete(
        &self,
        txn: &mut Transaction,
        write: Written<'_>,
    ) -> Result<Option<Vec<u8>>> {
        let dictionary = &txn.dictionary().clone();
        let before = write.before.map(|bytes| Body::parse(bytes, dictionary)).transpose()?;
        let mut bytes = Cow::Borrowed(write.after);
        // They are taken from the end, so that a part is complete before it is copied.
        let whole = Body::parse(write.after, dictionary)?;
        let mut numbers = whole.nodes().map(|it| Ok(it?.0)).collect::<Result<Vec<_>>>()?;
        loop {
            let (body, mut draft) = (Body::parse(&bytes, dictionary)?, None);
            while let Some(&number) = numbers.last() {
                let Some(node) = body.find(number)? else {
                    numbers.pop();
                    continue;
                };
                let was = before.as_ref().map(|it| it.find(number)).transpose()?.flatten();
                let was = before.as_ref().zip(was.as_ref());
                let fills = self.fills((&body, &node), was, write.is_edit)?;
                let has_parts = |it: &Fill<'_>| it.values.flatten().any(|it| it.part().is_some());
                if draft.is_some() && fills.iter().any(has_parts) {
                    break;
                }
                numbers.pop();
                if fills.is_empty() {
                    continue;
                }
                let draft = match &mut draft {
                    Some(draft) => draft,
                    none => none.insert(Draft::of(&body, txn.first_free_part(write.key)?)?),
                };
                let (mut properties, mut made) = (Properties::of(&node)?, Vec::new());
                for Fill { name, values } in fills {
                    for part in node.get(name).flatten().filter_map(|value| value.part()) {
                        draft.remove(part)?;
                    }
                    *properties.values_mut(name) = copy(&body, values, draft, &mut made)?;
                }
                for part in made.into_iter().filter(|_| was.is_some()) {
                    txn.log_renewed(Renewed::Copy(write.address.sibling(write.address.node(part))));
                }
                draft.set(number, &properties)?;
            }
            let Some(completed) = draft.and_then(|it| it.finish(write.key, write.address)) else {
                break;
            };
            bytes = Cow::Owned(completed);
        }
        Ok(if let Cow::Owned(body) = bytes { Some(body) } else { None })
    }

    fn fills<'a>(
        &'a self,
        (body, node): (&Body<'a>, &Node<'a>),
        was: Option<(&Body<'a>, &Node<'a>)>,
        is_edit: bool,
    ) -> Result<Vec<Fill<'a>>> {
        let (mut fields, mut fills) = (Vec::<Field<'a>>::new(), Vec::new());
        for rule in &self.completions {
            if rule.scope.covers(node, body.dictionary)? {
                Field::add(&mut fields, rule);
            }
        }
        for Field { names, newest, default } in fields {
            let mut changed = Vec::new();
            for &name in &names {
                let old = was.map_or((body, Values::default()), |(body, it)| (body, it.get(name)));
                changed.extend((!are_alike(old, (body, node.get(name)))?).then_some(name));
            }
            let is_cleared = changed.iter().any(|it| !is_edit || newest.contains(it));
            let is_absent = is_cleared || names.iter().all(|it| node.get(it).is_empty());
            let values = match changed.iter().map(|it| node.get(it)).find(|it| !it.is_empty()) {
                Some(values) => values,
                None if is_absent => default.map(|it| it.as_value().into()).unwrap_or_default(),
                None => continue,
            };
            for name in names {
                if !are_alike((body, values), (body, node.get(name)))? {
                    fills.push(Fill { name, values });
                }
            }
        }
        Ok(fills)
    }
}

/// All the names that a field has had, over any number of releases.
struct Field<'a> {
    names: Vec<&'a Name>,
    /// Those that a struct has for its own property.
    newest: Vec<&'a Name>,
    default: Option<&'a ValueBuf>,
}

impl<'a> Field<'a> {
    fn add(fields: &mut Vec<Self>, Completion { names, default, .. }: &'a Completion) {
        let mut joined = Self {
            names: names.iter().collect(),
            newest: vec![&names[0]],
            default: default.as_ref(),
        };
        for other in fields.extract_if(.., |it| it.names.iter().any(|name| names.contains(name))) {
            joined.names.extend(other.names.into_iter().filter(|name| !names.contains(name)));
            joined.newest.extend(other.newest);
            joined.default = joined.default.or(other.default);
        }
        fields.push(joined);
    }
}

/// Values with new parts in place of theirs. It adds the numbers of those to `made`.
fn copy(
    body: &Body<'_>,
    values: Values<'_>,
    draft: &mut Draft<'_>,
    made: &mut Vec<u32>,
) -> Result<ValueList> {
    let mut copied: ValueList = values.map(|value| Ok(value?.to_buf())).collect::<Result<_>>()?;
    let mut pending = Vec::new();
    let renumber = |value: &mut ValueBuf, draft: &mut Draft<'_>, pending: &mut Vec<_>| {
        let Some(old) = value.as_value().part() else { return Ok(()) };
        draft.new_part().map(|new| {
            pending.push((old, new));
            *value = ValueBuf::part(new);
        })
    };
    copied.iter_mut().try_for_each(|value| renumber(value, draft, &mut pending))?;
    // Parts form a tree, so only damage could make this go round.
    for _ in 0..body.size() {
        let Some((old, new)) = pending.pop() else { break };
        let (mut properties, mut outcome) = (Properties::of(&body.node(old)?)?, Ok(()));
        properties.for_each_value(|value| {
            outcome =
                std::mem::replace(&mut outcome, Ok(())).and(renumber(value, draft, &mut pending));
        });
        outcome.and_then(|()| draft.set(new, &properties))?;
        made.push(new);
    }
    Ok(copied)
}
