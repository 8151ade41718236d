//! The files that a database leaves: its log while it is open, and new ones whole or not at all.

use std::fs;
use std::path::{Path, PathBuf};

use soda_runtime::{Database, ErrorKind};
use tempfile::{TempDir, tempdir};

use super::{entry, numbers};

/// An open database, of which the last commits are only in its log.
fn logging(directory: &TempDir, name: &str) -> (Database, PathBuf) {
    let path = directory.path().join(name);
    let db = Database::open(&path).unwrap();
    (0..10).for_each(|number| drop(db.transact(|pm| pm.persist(entry(number))).unwrap()));
    (db, path)
}

fn log_of(path: &Path) -> PathBuf {
    format!("{}-log", path.display()).into()
}

fn names(directory: &TempDir) -> Vec<String> {
    let entries = fs::read_dir(directory).unwrap();
    let mut names =
        Vec::from_iter(entries.map(|it| it.unwrap().file_name().into_string().unwrap()));
    names.sort();
    names
}

#[test]
fn a_clean_close_leaves_one_file() {
    let directory = tempdir().unwrap();
    let (db, path) = logging(&directory, "a.soda");
    assert_eq!(names(&directory), ["a.soda", "a.soda-log"]);
    drop(db);
    assert_eq!(names(&directory), ["a.soda"]);
    assert_eq!(numbers(&Database::open(path).unwrap()).len(), 10);
}

#[cfg(unix)]
#[test]
fn a_file_that_is_copied_without_its_log_says_so() {
    let directory = tempdir().unwrap();
    let ((_db, path), (_other, other)) =
        (logging(&directory, "a.soda"), logging(&directory, "b.soda"));
    let copy = directory.path().join("copy.soda");
    fs::copy(&path, &copy).unwrap();
    let assert_refused = |words: &str| {
        for read_only in [true, false] {
            let error = Database::options().read_only(read_only).open(&copy).unwrap_err();
            assert!(
                error.kind() == ErrorKind::Corrupt && error.to_string().contains(words),
                "{error}"
            );
        }
    };
    assert_refused("copy.soda-log, which is missing");
    fs::copy(log_of(&other), log_of(&copy)).unwrap();
    assert_refused("belongs to another");
    fs::write(log_of(&copy), &fs::read(log_of(&path)).unwrap()[..4200]).unwrap();
    assert_refused("cut short");
    fs::copy(log_of(&path), log_of(&copy)).unwrap();
    assert_eq!(numbers(&Database::open(&copy).unwrap()).len(), 10);
}

#[cfg(unix)]
#[test]
fn every_name_of_a_file_leads_to_its_log() {
    let directory = tempdir().unwrap();
    let link = directory.path().join("link.soda");
    std::os::unix::fs::symlink("a.soda", &link).unwrap();
    let (_db, _) = logging(&directory, "link.soda");
    assert_eq!(names(&directory), ["a.soda", "a.soda-log", "link.soda"]);
    let reader = Database::options().read_only(true).open(directory.path().join("a.soda"));
    assert_eq!(numbers(&reader.unwrap()).len(), 10);
}

#[cfg(unix)]
#[test]
fn where_there_can_be_no_log_commits_go_to_the_file() {
    let directory = tempdir().unwrap();
    fs::create_dir(directory.path().join("a.soda-log")).unwrap();
    let (_db, path) = logging(&directory, "a.soda");
    assert_eq!(numbers(&Database::options().read_only(true).open(path).unwrap()).len(), 10);
}

#[test]
fn an_idle_manager_makes_the_files_grow_only_with_what_changes() {
    let directory = tempdir().unwrap();
    let (db, path) = logging(&directory, "a.soda");
    let size =
        || [&path, &log_of(&path)].map(|it| fs::metadata(it).unwrap().len()).iter().sum::<u64>();
    let (_idle, before) = (db.manager().unwrap(), size());
    (10..200).for_each(|number| drop(db.transact(|pm| pm.persist(entry(number))).unwrap()));
    assert!(size() - before < 190 * 2000, "{} bytes", size() - before);
}

#[test]
fn a_backup_is_not_at_its_place_until_it_is_whole() {
    let directory = tempdir().unwrap();
    let ((db, _), backup) = (logging(&directory, "a.soda"), directory.path().join("b.soda"));
    std::thread::scope(|scope| {
        scope.spawn(|| db.copy_to(&backup).unwrap());
        while !backup.exists() {
            std::thread::yield_now();
        }
        assert_eq!(numbers(&Database::options().read_only(true).open(&backup).unwrap()).len(), 10);
    });
    assert_eq!(db.copy_to(&backup).unwrap_err().kind(), ErrorKind::Invalid);
    assert_eq!(names(&directory), ["a.soda", "a.soda-log", "b.soda"]);
}

#[test]
fn of_threads_that_create_a_file_together_one_gets_it() {
    for is_there_empty in [false, true] {
        let directory = tempdir().unwrap();
        let path = directory.path().join("a.soda");
        if is_there_empty {
            fs::write(&path, "").unwrap();
        }
        let opened = std::thread::scope(|scope| {
            [(); 3].map(|()| scope.spawn(|| Database::open(&path))).map(|it| it.join().unwrap())
        });
        let refused = opened.iter().filter_map(|it| it.as_ref().err().map(|error| error.kind()));
        assert!(refused.eq([ErrorKind::Locked; 2]), "{opened:?}");
        assert_eq!(names(&directory), ["a.soda"]);
    }
}

#[cfg(unix)]
#[test]
fn a_log_a_backup_and_a_replica_are_no_more_readable_than_their_source() {
    use std::os::unix::fs::PermissionsExt;
    let directory = tempdir().unwrap();
    let place = |name: &str| directory.path().join(name);
    drop(Database::open(place("a.soda")).unwrap());
    fs::set_permissions(place("a.soda"), fs::Permissions::from_mode(0o600)).unwrap();
    let (db, _) = logging(&directory, "a.soda");
    db.copy_to(place("backup.soda")).unwrap();
    db.replicate_to(&Database::open(place("replica.soda")).unwrap()).unwrap();
    for name in ["a.soda-log", "backup.soda", "replica.soda"] {
        assert_eq!(
            fs::metadata(place(name)).unwrap().permissions().mode() & 0o777,
            0o600,
            "{name}"
        );
    }
}
