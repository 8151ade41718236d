//! Changing stored JSON, and keeping the keys in it that the Rust type does not know.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use serde_json::value::RawValue;

use super::tree::Tree;
use crate::error::Result;
use crate::object::values::unwritable;
use crate::object::write::{Likeness, identify};

/// The text to store for a `T` that was read from `stored` as `before`, and now is `new`.
pub(super) fn merge<T: Serialize + DeserializeOwned>(
    [stored, before, new]: [&str; 3],
) -> Result<String> {
    let (Ok(raw), Ok(before), Ok(wanted)) =
        (serde_json::from_str(stored), serde_json::from_str(before), serde_json::from_str(new))
    else {
        return Ok(new.into());
    };
    if !has_more(&parsed(raw), &before) {
        return Ok(new.into());
    }
    let seen = RefCell::new(BTreeSet::new());
    let attempt = |keeps: &dyn Fn(&str) -> bool| -> Result<Option<String>> {
        let text = join(raw, &before, &wanted, keeps)?;
        let read = serde_json::from_str::<T>(&text).and_then(Tree::of);
        Ok(read.is_ok_and(|it| it.json.to_string().as_str() == new).then_some(text))
    };
    if let Some(text) = attempt(&|key| (seen.borrow_mut().insert(key.to_owned()), true).1)? {
        return Ok(text);
    }
    // The type does know some of the keys, though it writes them otherwise, as with `serde(alias)`.
    let mut unknown = BTreeSet::new();
    for key in seen.take() {
        if attempt(&|it| it == key)?.is_some() {
            unknown.insert(key);
        }
    }
    attempt(&|key| unknown.contains(key))?.ok_or_else(|| {
        unwritable("the JSON has keys that its type does not know, which cannot be kept")
    })
}

/// Makes the change from `before` to `new` in `stored`, with those of its other keys that `keeps` takes.
fn join(
    stored: &RawValue,
    before: &Value,
    new: &Value,
    keeps: &dyn Fn(&str) -> bool,
) -> Result<String> {
    if before == new {
        return Ok(stored.get().into());
    }
    match (before, new) {
        (Value::Object(before), Value::Object(new))
            if let Ok(stored) =
                serde_json::from_str::<BTreeMap<String, &RawValue>>(stored.get()) =>
        {
            let unknown = stored.iter().filter(|(key, _)| !before.contains_key(*key) && keeps(key));
            let mut all = BTreeMap::from_iter(unknown.map(|(key, it)| (key, it.get().to_owned())));
            for (key, value) in new {
                let text = match stored.get(key).zip(before.get(key)) {
                    Some((stored, before)) => join(stored, before, value, keeps)?,
                    None => value.to_string(),
                };
                all.insert(key, text);
            }
            let all = all.into_iter().map(|(key, text)| format!("{}:{text}", Value::from(&**key)));
            Ok(format!("{{{}}}", Vec::from_iter(all).join(",")))
        }
        (Value::Array(before), Value::Array(new))
            if let Ok(stored) = serde_json::from_str::<Vec<&RawValue>>(stored.get()) =>
        {
            let Some(stored) = in_order_of(before, stored) else {
                return Ok(Value::from(&new[..]).to_string());
            };
            let [olds, news] = [before, new].map(|all| Vec::from_iter(all.iter().map(likeness)));
            let holds_more = |at: usize| Ok(has_more(&stored[at].1, &before[at]));
            let pairs =
                identify(&olds, &news, true, &holds_more, &|a, b| Ok(stored[a].1 == stored[b].1))?;
            let members = new.iter().zip(pairs).map(|(member, old)| match old {
                Some(at) => join(stored[at].0, &before[at], member, keeps),
                None => Ok(member.to_string()),
            });
            Ok(format!("[{}]", members.collect::<Result<Vec<_>>>()?.join(",")))
        }
        _ => Ok(new.to_string()),
    }
}

/// For each member as it was read, the stored one. A set may have put them in another order.
fn in_order_of<'a>(
    read: &[Value],
    stored: Vec<&'a RawValue>,
) -> Option<Vec<(&'a RawValue, Value)>> {
    let mut stored = Vec::from_iter(stored.into_iter().map(|raw| (raw, parsed(raw))));
    for (at, member) in read.iter().enumerate() {
        let rest = stored.get_mut(at..).filter(|rest| !rest.is_empty())?;
        rest.swap(0, rest.iter().position(|(_, it)| agree(it, member)).unwrap_or(0));
    }
    Some(stored)
}

fn parsed(raw: &RawValue) -> Value {
    serde_json::from_str(raw.get()).unwrap_or_default()
}

/// Whether two values are the same, but for keys that only one has.
fn agree(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::Object(a), Value::Object(b)) => {
            a.iter().all(|(key, a)| b.get(key).is_none_or(|b| agree(a, b)))
        }
        (Value::Array(a), Value::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| agree(a, b))
        }
        (Value::Number(a), Value::Number(b)) => {
            a == b || (a.is_f64() != b.is_f64() && a.as_f64() == b.as_f64())
        }
        _ => a == b,
    }
}

/// Whether a stored value has keys that are not in what it was read as.
fn has_more(stored: &Value, read: &Value) -> bool {
    match (stored, read) {
        (Value::Object(stored), Value::Object(read)) => {
            stored.iter().any(|(key, stored)| read.get(key).is_none_or(|it| has_more(stored, it)))
        }
        (Value::Array(stored), Value::Array(read)) => {
            stored.iter().zip(read).any(|(a, b)| has_more(a, b))
        }
        _ => false,
    }
}

fn likeness(member: &Value) -> Likeness {
    let named = member.as_object().into_iter().flatten().map(|(key, it)| (Some(key), it));
    let listed = member.as_array().into_iter().flatten().map(|it| (None, it));
    Likeness::new(std::mem::discriminant(member), member, named.chain(listed))
}

/// The likeness of a member of a Rust list that is JSON as a whole.
pub(in crate::object) fn likeness_of_json(text: &str) -> Option<Likeness> {
    serde_json::from_str(text).ok().as_ref().map(likeness)
}
