//! Writing a file anew, without the remains of what was erased or forgotten.
//!
//! Those lie in free pages and in the bounds of blocks, which no copy has, and in three registers that
//! only grow: the dictionary, the ids of values and links, and the numbers of parts that are taken.

use std::fs::{self, File};
use std::path::Path;

use foldhash::{HashMap, HashSet};
use oxrdf::vocab::rdf;
use oxrdf::{Quad, Term, TermRef};

use super::erase::{indexes_ever, remove_forgotten};
use super::reading::{History, body};
use super::undo::each_value_ever;
use crate::database::Database;
use crate::dataset::StoredSource;
use crate::dataset::place::statements_of;
use crate::engine::Writes;
use crate::engine::bytes::{Input, utf8};
use crate::error::Result;
use crate::model::Oid;
use crate::model::triple_term::leaves;
use crate::model::vocab::soda;
use crate::record::history::REMAINS;
use crate::record::{
    Address, Body, Dictionary, NoteKey, Numbered, Reader, RecordKey, Space, split_namespace,
};
use crate::source::Pattern;
use crate::source::reification::compact;

pub(crate) fn purge(path: &Path) -> Result<()> {
    replace(&fs::canonicalize(path)?).map_err(|error| error.context("cannot compact"))
}

fn replace(path: &Path) -> Result<()> {
    let open = |path: &Path| Database::options().create(false).open(path);
    let (old, directory) = (open(path)?, path.parent().unwrap_or(path));
    // One that stayed with the old file would never see another commit.
    old.backing.store.engine().exclude_readers()?;
    remove_forgotten(&old.backing)?;
    let mut prefix = path.file_name().unwrap_or_default().to_owned();
    prefix.push(".partial-");
    let copy = tempfile::Builder::new().prefix(&prefix).tempfile_in(directory)?.into_temp_path();
    old.copy_with(&unused(&old.backing.store.reader()?)?, &copy)?;
    Database::compact(&copy)?;

    let original = fs::metadata(path)?;
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, chown};
        // Only the superuser can give a file away.
        _ = chown(&copy, Some(original.uid()), None);
        chown(&copy, None, Some(original.gid()))?;
    }
    fs::set_permissions(&copy, original.permissions())?;
    // Both stay open across the change of names, which keeps any other writer out of either.
    let _new = open(&copy)?;
    copy.persist(path).map_err(std::io::Error::from)?;
    drop(old);
    if cfg!(unix) {
        File::open(directory)?.sync_all()?;
    }
    Ok(())
}

/// The changes that take out of a state what neither it nor its history uses.
fn unused(state: &Reader) -> Result<Writes> {
    let (dictionary, numbered) = (state.dictionary(), [Numbered::Value, Numbered::Link]);
    let first = match state.epoch.keeps_history {
        true => History::on(state.clone())?.first.commit,
        false => 0,
    };
    let taken = state.keys(&Space::TakenParts.key())?;
    let taken = taken.iter().map(|key| RecordKey::parse(key)).collect::<Result<Vec<_>>>()?;
    let (texts, ids, owners) = (HashSet::default(), Default::default(), taken.iter().cloned());
    let mut usage = Usage { dictionary, texts, ids, owners: owners.collect() };
    for (kind, ids) in numbered.into_iter().zip(&mut usage.ids) {
        ids.extend(state.store.all_numbered(kind)?.into_iter().map(|(id, text)| (text, id)));
    }

    each_value_ever(state, &Space::Records.key(), first, |key, value| {
        let body = body(value)?;
        let address = Body::parse(body, dictionary)?.address(&RecordKey::parse(key)?)?;
        address.graph.iter().for_each(|graph| usage.iri(graph.as_str()));
        statements_of(&address, Some(body), dictionary)?.iter().for_each(|it| usage.statement(it));
        Ok(())
    })?;
    for reification in compact(&StoredSource::new(state.clone()), &Pattern::any()) {
        usage.statement(&reification?.link());
    }
    for space in [Space::Triplesets, Space::Reifications] {
        each_value_ever(state, &space.key(), first, |_, value| {
            NoteKey::nodes(value, dictionary)?.iter().for_each(|node| usage.iri(node.as_str()));
            Ok(())
        })?;
    }
    each_value_ever(state, &Space::Graphs.key(), first, |_, name| {
        utf8(name).map(|it| usage.iri(it))
    })?;
    for key in taken.iter().filter(|key| !usage.owners.contains(*key)) {
        for id in [key.subject(), key.graph()] {
            if let namespace @ 1.. = Input(id).u32()? {
                usage.texts.insert(dictionary.namespace(namespace)?.as_str().to_owned());
            }
        }
    }
    for index in indexes_ever(state, first)?.iter() {
        for name in index.properties.iter().chain([&index.name]) {
            usage.iri(dictionary.text(name)?);
        }
    }

    let mut changes = dictionary.blank_unused(|text| usage.texts.contains(text))?;
    for (kind, ids) in numbered.into_iter().zip(usage.ids) {
        ids.iter().for_each(|(text, id)| kind.forget(*id, text, &mut changes));
    }
    usage.owners.iter().for_each(|key| changes.delete(&key.in_space(Space::TakenParts)));
    changes.delete(&REMAINS);
    Ok(changes)
}

struct Usage<'a> {
    dictionary: &'a Dictionary,
    /// The namespaces, names and types that are in use.
    texts: HashSet<String>,
    /// By their texts, the ids of the values and of the links that have not been met.
    ids: [HashMap<String, u64>; 2],
    /// The records with taken numbers, of whose parts no label has been met.
    owners: HashSet<RecordKey>,
}

impl Usage<'_> {
    fn iri(&mut self, iri: &str) {
        if !self.owners.is_empty()
            && let Some(key) = Address::of_part(iri).and_then(|it| it.0.find_key(self.dictionary))
        {
            self.owners.remove(&key);
        }
        for text in [split_namespace(iri).0, iri] {
            if !self.texts.contains(text) && self.dictionary.lists(text) {
                self.texts.insert(text.to_owned());
            }
        }
    }

    fn statement(&mut self, quad: &Quad) {
        let terms: [TermRef<'_>; 3] =
            [quad.subject.as_ref().into(), quad.predicate.as_ref().into(), quad.object.as_ref()];
        for leaf in terms.into_iter().flat_map(leaves) {
            match leaf {
                TermRef::NamedNode(iri) => self.iri(iri.as_str()),
                TermRef::BlankNode(blank) => self.iri(&blank.to_string()),
                TermRef::Literal(literal) => self.iri(literal.datatype().as_str()),
                TermRef::Triple(_) => {}
            }
        }
        if quad.predicate == rdf::TYPE || quad.predicate == soda::TYPE {
            let ty = oxrdf::NamedOrBlankNode::try_from(Term::clone(&quad.object));
            self.texts.extend(ty.map(|ty| Oid::from(ty).as_str().to_owned()));
        }
        let [values, links] = &mut self.ids;
        if !(values.is_empty() && links.is_empty()) {
            terms.iter().for_each(|term| _ = values.remove(&term.to_string()));
            links.remove(&quad.to_string());
        }
    }
}
