//! Entries that are wrong although the engine's checksums are right.

use std::sync::Arc;

use fastrand::Rng;
use oxrdf::NamedNode;

use super::{Item, item, lines, rounds};
use crate::engine::{Batch, Engine, FileEngine, KeyRange};
use crate::record::{Name, Space};
use crate::{Database, ErrorKind, Pattern, RdfFormat, Ref};

type Entry = (Vec<u8>, Vec<u8>);

fn sample() -> (Arc<FileEngine>, Database) {
    let engine = Arc::new(FileEngine::in_memory().unwrap());
    let db = Database::on(Arc::clone(&engine) as _).unwrap();
    db.transact(|pm| pm.persist(item(1, Some(Ref::new(item(2, None)))))).unwrap();
    let extra = format!(
        "<urn:item:1> <urn:p> 'text'@en, 1.50, true, <urn:{}>, [ <http://www.w3.org/1999/02/22-rdf-syntax-ns#_3> () ] .",
        "long".repeat(50)
    );
    db.import(RdfFormat::Turtle, extra.as_bytes()).unwrap();
    (engine, db)
}

fn entries(engine: &FileEngine, space: Space) -> Vec<Entry> {
    let (mut cursor, mut entries) =
        (engine.snapshot().unwrap().scan(KeyRange::prefix(&space.key())).unwrap(), Vec::new());
    while cursor.advance().unwrap() {
        entries.push((cursor.entry().0.to_vec(), cursor.entry().1.to_vec()));
    }
    entries
}

fn set(engine: &FileEngine, key: &[u8], value: Option<&[u8]>) {
    let mut batch = Batch::default();
    batch.writes.set(key, value);
    engine.commit(batch).unwrap();
}

#[test]
fn a_later_format_is_refused_by_its_number() {
    let (engine, _) = sample();
    set(&engine, &Space::Format.key(), Some(b"SODA format 27"));
    let error = Database::on(engine).unwrap_err();
    assert!(
        error.kind() == ErrorKind::Unsupported && error.to_string().contains("version 27"),
        "{error}"
    );
}

#[test]
fn wrong_indexes_are_found_and_rebuilt() {
    let (engine, db) = sample();
    assert!(db.check().unwrap().is_sound());
    let (extent, _) = entries(&engine, Space::Extents).swap_remove(0);
    set(&engine, &extent, None);
    set(&engine, &[&Space::Backlinks.key()[..], b"stray"].concat(), Some(&[]));

    let check = db.check().unwrap();
    assert_eq!((check.missing_entries, check.stray_entries, check.is_sound()), (1, 1, false));
    assert_eq!(db.rebuild_indexes().unwrap(), 2);
    assert!(db.check().unwrap().is_sound());
}

/// The sample, with each statement in a tripleset and reified.
fn annotated() -> (Arc<FileEngine>, Database) {
    let ((engine, db), name) = (sample(), NamedNode::new_unchecked("urn:name"));
    db.transact(|pm| {
        pm.assign(&Pattern::any(), [name.clone()])?;
        pm.quads(&Pattern::any())?.try_for_each(|quad| pm.reify(&quad?, name.clone()).map(drop))
    })
    .unwrap();
    assert!(db.check().unwrap().is_sound());
    (engine, db)
}

#[test]
fn wrong_side_tables_are_found_and_mended() {
    let tables = [Space::Triplesets, Space::TriplesetMembers, Space::Reifications];
    let (engine, db) = annotated();
    let all = || tables.map(|table| entries(&engine, table)).concat();
    let before = all();
    db.update("DELETE DATA { <urn:item:1> <urn:p> true }").unwrap();
    let sound = all();
    assert_eq!(before.len() - sound.len(), 3);

    before.iter().for_each(|(key, value)| set(&engine, key, Some(value)));
    let member = sound.iter().find(|(key, _)| key.starts_with(&tables[1].key())).unwrap();
    set(&engine, &member.0, None);
    set(&engine, &[&member.0[..], b"stray"].concat(), Some(&member.1));
    let check = db.check().unwrap();
    assert_eq!((check.missing_entries, check.stray_entries), (1, 4), "{check}");
    assert_eq!(db.rebuild_indexes().unwrap(), 5);
    assert_eq!(all(), sound);

    set(&engine, &sound[0].0, Some(&[0xff]));
    assert_eq!(db.check().unwrap().unreadable.len(), 1);
    assert_eq!(db.rebuild_indexes().unwrap_err().kind(), ErrorKind::Corrupt);
}

#[test]
fn an_index_is_dropped_only_on_request() {
    let (_, db) = sample();
    let rule = "GRAPH <urn:soda:catalog> { <urn:i> a <urn:soda:catalog#Index> ; rdf:_1 <urn:soda:local:text> }";
    db.update(&format!("INSERT DATA {{ {rule} }}")).unwrap();
    assert_eq!(db.rebuild_indexes().unwrap(), 0);
    db.update(&format!("DELETE DATA {{ {rule} }}")).unwrap();
    assert_eq!(db.rebuild_indexes().unwrap(), 2);
    assert!(db.check().unwrap().is_sound());
}

fn mutate(bytes: &mut Vec<u8>, rng: &mut Rng) {
    for _ in 0..rng.usize(1..4) {
        let Some(at) = rng.choice(0..bytes.len()) else { return };
        match rng.u8(..8) {
            0 => bytes.truncate(at),
            1 => drop(bytes.splice(at..at, [0xff; 9].into_iter().take(rng.usize(1..10)))),
            2 => drop(bytes.remove(at)),
            3 => bytes[at] = rng.u8(..),
            4 => bytes[at] ^= 1 << rng.u8(..8),
            _ => bytes[at] = rng.u8(..12),
        }
    }
}

/// `SODA_FUZZ_ROUNDS` sets how many records are tried.
#[test]
fn no_bytes_of_a_record_cause_a_panic_or_a_hang() {
    let (engine, db) = sample();
    let first = Ref::<Item>::from_oid("urn:item:1".parse().unwrap());
    let (key, intact) =
        entries(&engine, Space::Records).into_iter().max_by_key(|(_, body)| body.len()).unwrap();
    let (rng, mut refused) = (&mut Rng::with_seed(3), 0);
    for _ in 0..rounds("SODA_FUZZ_ROUNDS", 1000) {
        let mut record = intact.clone();
        mutate(&mut record, rng);
        set(&engine, &key, Some(&record));
        refused += usize::from(lines(&db).is_err_and(|error| error.kind() == ErrorKind::Corrupt));
        let mut pm = db.manager().unwrap();
        let _ = match rng.u8(..4) {
            0 => {
                pm.get_mut(&first).map(|it| it.tags.iter_mut().for_each(|tag| tag.words.reverse()))
            }
            1 => pm.get_mut(&first).map(|it| it.tags.clear()),
            2 => pm.delete(&first),
            _ => pm
                .remove(oxrdf::QuadRef::new(
                    first.oid().as_node(),
                    crate::vocab::rdf::TYPE,
                    crate::vocab::rdf::NIL,
                    oxrdf::GraphNameRef::DefaultGraph,
                ))
                .map(drop),
        };
        let _ = pm.extent::<Item>();
    }
    assert!(refused > 0);
}

/// `SODA_FUZZ_ROUNDS` sets how many entries are tried.
#[test]
fn side_tables_that_pass_the_check_can_be_read_and_others_cause_no_panic() {
    let (engine, db) = annotated();
    let tables = [Space::Triplesets, Space::TriplesetMembers, Space::Reifications];
    let intact = tables.map(|table| entries(&engine, table)).concat();
    let role = db.restricted_to([NamedNode::new_unchecked("urn:name")]);
    let (rng, mut found) = (&mut Rng::with_seed(4), 0);
    for _ in 0..rounds("SODA_FUZZ_ROUNDS", 100) {
        let (key, value) = rng.choice(&intact).unwrap();
        let (mut rest, mut new_value) = (key[1..].to_vec(), value.clone());
        mutate(if rng.bool() { &mut rest } else { &mut new_value }, rng);
        let new_key = [&key[..1], &rest].concat();
        set(&engine, key, None);
        set(&engine, &new_key, Some(&new_value));

        let read = lines(&role).and(db.export(RdfFormat::TriG, std::io::sink()));
        let is_sound = db.check().unwrap().is_sound();
        assert!(read.is_ok() || !is_sound, "{new_key:?} {new_value:?}: {read:?}");
        found += usize::from(!is_sound);

        let displaced = intact.iter().find(|(it, _)| *it == new_key);
        set(&engine, &new_key, displaced.map(|(_, value)| &value[..]));
        set(&engine, key, Some(value));
    }
    assert!(found > 0);
}

#[test]
fn a_word_index_is_checked_and_mended() {
    let (engine, db) = sample();
    db.index_text([NamedNode::new_unchecked("urn:soda:local:text")]).unwrap();
    let has_word = |(key, _): &Entry| key.windows(5).any(|it| it == b"item\0");
    let (posting, _) = entries(&engine, Space::Values).into_iter().rfind(has_word).unwrap();
    set(&engine, &posting, None);
    assert_eq!(db.search("item").hits().unwrap().len(), 1);
    assert_eq!(db.check().unwrap().missing_entries, 1);
    assert_eq!(db.rebuild_indexes().unwrap(), 1);
    assert_eq!(db.search("item").hits().unwrap().len(), 2);
}

#[test]
fn a_word_index_by_other_rules_is_not_read_and_the_next_write_makes_it_anew() {
    let writers: [fn(&Database); 2] = [
        |db| _ = db.transact(|pm| pm.persist(item(3, None))).unwrap(),
        |db| _ = db.import(RdfFormat::Turtle, &b"<urn:x> <urn:y> 1 ."[..]).unwrap(),
    ];
    for write in writers {
        let ((engine, db), name) = (sample(), Name::Inline("old".into()));
        let entry = b"\0\x03old\0\x1c words 0 urn:soda:local:text";
        let posting = [&Space::Values.named(&name, None)[..], b"\0other"].concat();
        set(&engine, &Space::Indexes.named(&name, None), Some(entry));
        set(&engine, &posting, Some(&[]));
        set(&engine, &Space::Stamp.key(), Some(b"another!"));

        let property = NamedNode::new_unchecked("urn:soda:local:text");
        let search = db.search("item 2").properties([property.clone()]);
        let is_indexed = || {
            let reader = db.backing.store.reader().unwrap();
            reader.epoch.indexes.words_of(property.as_str(), None).is_some()
        };
        assert!(!is_indexed() && db.check().unwrap().is_sound());
        assert_eq!(search.hits().unwrap().len(), 1);

        write(&db);
        assert!(is_indexed() && db.check().unwrap().is_sound());
        assert_eq!(search.hits().unwrap().len(), 1);
        assert!(entries(&engine, Space::Values).iter().all(|(key, _)| *key != posting));
    }
}
