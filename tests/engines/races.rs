//! Commits of several handles that reach the server at the same moment.

use std::sync::Barrier;
use std::thread;

use soda_runtime::prelude::*;
use soda_runtime::{ErrorKind, Result};

use crate::server::Server;
use crate::{Account, open_accounts};

on_each_server!(
    shared one_of_two_takes_a_key,
    shared one_of_two_finds_a_new_property_unused,
    shared a_link_and_the_deletion_of_its_target_exclude_each_other,
    shared a_link_and_the_loss_of_its_class_exclude_each_other,
    shared links_to_one_object_do_not_conflict_with_it_or_each_other,
);

const ROUNDS: u32 = 25;

type Work<'a> = &'a (dyn Fn(&mut PersistenceManager) -> Result<()> + Sync);

/// Does some work on each handle, commits all at once, and counts the commits that succeed.
fn race(handles: &[Database], works: &[Work<'_>]) -> usize {
    let barrier = Barrier::new(works.len());
    let run = &|db: &Database, work: Work<'_>| {
        let ready = db.manager().and_then(|mut pm| work(&mut pm).map(|()| pm));
        barrier.wait();
        let committed = ready.unwrap().commit();
        committed.inspect_err(|it| assert_eq!(it.kind(), ErrorKind::Conflict, "{it}")).is_ok()
    };
    thread::scope(|scope| {
        let racers =
            handles.iter().zip(works).map(|(db, work)| scope.spawn(move || run(db, *work)));
        let racers: Vec<_> = racers.collect();
        racers.into_iter().map(|racer| usize::from(racer.join().unwrap())).sum()
    })
}

fn link(pm: &mut PersistenceManager, number: u32, target: &Ref<Account>) -> Result<()> {
    pm.persist(Account { number, balance: 0, guarantor: Some(target.clone()) }).map(drop)
}

fn one_of_two_takes_a_key(server: &Server) {
    let handles = [server.open(), server.open()];
    open_accounts(&handles[0], 1, 0);
    for number in 1..=ROUNDS {
        let take: Work<'_> = &|pm| pm.persist(Account { number, ..Account::default() }).map(drop);
        assert_eq!(race(&handles, &[take, take]), 1);
    }
}

/// Neither finds the other's property in the dictionary, so no entry shows what it has read.
fn one_of_two_finds_a_new_property_unused(server: &Server) {
    let handles = [server.open(), server.open()];
    handles[0].update("INSERT DATA { <urn:x:s> <urn:x:p> 0 }").unwrap();
    for round in 0..ROUNDS as usize / 2 {
        let [one, other] = [["a", "b"], ["b", "a"]].map(|[own, other]| {
            format!(
                "INSERT {{ <urn:x:{own}> <urn:x:{own}{round}> 1 }}
                 WHERE {{ FILTER NOT EXISTS {{ ?any <urn:x:{other}{round}> 1 }} }}"
            )
        });
        thread::scope(|scope| {
            scope.spawn(|| handles[0].update(&one).unwrap());
            handles[1].update(&other).unwrap();
        });
        // Each has just read the end of the dictionary, and must notice that it has moved.
        handles.iter().for_each(|db| assert_eq!(soda_tests::quads(db).len(), round + 2));
    }
}

fn a_link_and_the_deletion_of_its_target_exclude_each_other(server: &Server) {
    let handles = [server.open(), server.open()];
    for (target, number) in open_accounts(&handles[0], ROUNDS, 0).iter().zip(ROUNDS..) {
        assert_eq!(race(&handles, &[&|pm| link(pm, number, target), &|pm| pm.delete(target)]), 1);
    }
}

fn a_link_and_the_loss_of_its_class_exclude_each_other(server: &Server) {
    #[derive(SodaClass)]
    struct Customer {}
    let handles = [server.open(), server.open()];
    for (target, number) in open_accounts(&handles[0], ROUNDS, 0).iter().zip(ROUNDS..) {
        handles[0].transact(|pm| pm.add_role(target, Customer {})).unwrap();
        let lose: Work<'_> = &|pm| pm.remove_role(target);
        assert_eq!(race(&handles, &[&|pm| link(pm, number, target), lose]), 1);
    }
}

fn links_to_one_object_do_not_conflict_with_it_or_each_other(server: &Server) {
    let handles = [server.open(), server.open(), server.open()];
    let target = &open_accounts(&handles[0], 1, 0)[0];
    for round in 1..ROUNDS / 2 {
        let change: Work<'_> = &|pm| pm.get_mut(target).map(|it| it.balance += 1);
        let links: [Work<'_>; 2] =
            [&|pm| link(pm, round, target), &|pm| link(pm, ROUNDS + round, target)];
        assert_eq!(race(&handles, &[change, links[0], links[1]]), 3);
    }
}
