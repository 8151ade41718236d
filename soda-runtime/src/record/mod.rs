//! Records, dictionaries, indexes and the commit protocol. `docs/format.md` gives the bytes.
//!
//! A record holds all statements about one subject in one graph, with the blank nodes that form a
//! tree below it. Every index follows from the records, and only ever says where to look.

mod address;
mod ahead;
mod body;
mod bulk;

mod commit;
mod copy;
mod cursors;
mod dictionary;
mod draft;
mod epoch;
mod extent;
mod fresh;
mod id;
mod index;
mod journal;
mod lazy;
mod likeness;
mod name;
mod node;
mod note;
mod numbers;
mod overlay;
mod reader;
mod shape;
mod sort_key;
mod sorter;
mod space;
mod store;
mod stored;
mod transaction;
mod vacancies;
mod value;
mod verify;

pub(crate) use self::address::{Address, find_graph, intern_graph};
pub(crate) use self::body::{Body, ROOT};
pub(crate) use self::bulk::BulkWrite;
pub(crate) use self::commit::{Attempt, Guard};
pub(crate) use self::cursors::{Fetch, Owners, RecordCursor, Records};
pub(crate) use self::dictionary::{Dictionary, Origin};
pub(crate) use self::draft::{Draft, Properties, ValueList, next_number};
pub(crate) use self::epoch::Epoch;
pub(crate) use self::extent::ExtentCursor;
pub(crate) use self::fresh::Typing;
pub(crate) use self::id::{Id, digest};
pub(crate) use self::index::{Index, value_prefix};
pub(crate) use self::lazy::LazyNode;
pub(crate) use self::name::Name;
pub(crate) use self::node::Node;
pub(crate) use self::note::{NoteKey, Noted};
pub(crate) use self::numbers::{Numbered, next_free_number};
pub(crate) use self::reader::Reader;
pub(crate) use self::shape::Shape;
pub(crate) use self::sort_key::SortKey;
pub(crate) use self::space::{Key, RecordKey, Space, backlinks};
pub(crate) use self::store::Store;
pub(crate) use self::transaction::{Change, Mark, Transaction};
pub(crate) use self::value::{Value, ValueBuf, Values};
pub(crate) use self::verify::{Flaw, verify};
use crate::engine::bytes;
