//! Loops that programs run in one transaction. Their cost should stay linear.

use anyhow::{Result, ensure};
use soda_runtime::prelude::*;

use crate::harness::{Bench, SODA, TENTH};
use crate::report::{Ratio, Row};

const SIZE: u32 = 50_000;

#[derive(SodaClass, Default)]
struct Team {
    players: Vec<Ref<Player>>,
    #[soda(inverse = team)]
    fans: Many<Fan>,
}

#[derive(SodaClass)]
struct Fan {
    #[soda(on_delete = cascade)]
    team: Ref<Team>,
}

#[derive(SodaClass)]
struct Player {
    #[soda(key)]
    number: u32,
    #[soda(inverse = players)]
    team: Option<Ref<Team>>,
    shirt: Option<Ref<Shirt>>,
}

#[derive(SodaClass)]
struct Shirt {
    size: u8,
}

/// A stored player, who is in a team with all the others, and a team without any.
struct Turn<'a> {
    player: &'a Ref<Player>,
    number: u32,
    other_team: &'a Ref<Team>,
}

type Step = fn(&mut PersistenceManager, Turn<'_>) -> Result<()>;

const STEPS: [(&str, Step); 9] = [
    ("move a child to another parent", |pm, turn| {
        pm.get_mut(turn.player)?.team = Some(turn.other_team.clone());
        Ok(())
    }),
    ("upsert a child into another parent", |pm, turn| {
        let team = Some(turn.other_team.clone());
        ensure!(pm.upsert(Player { number: turn.number, team, shirt: None })? == *turn.player);
        Ok(())
    }),
    ("upsert a new child", |pm, turn| {
        let team = Some(turn.other_team.clone());
        pm.upsert(Player { number: u32::MAX - turn.number, team, shirt: None })?;
        Ok(())
    }),
    ("move a child, and query", |pm, turn| {
        pm.get_mut(turn.player)?.team = Some(turn.other_team.clone());
        ensure!(pm.query::<Player>().filter(Player::fields().number().eq(turn.number)).exists()?);
        Ok(())
    }),
    ("add to a `Many`, and look into it", |pm, turn| {
        pm.persist(Fan { team: turn.other_team.clone() })?;
        ensure!(pm.related(turn.other_team, Team::fields().fans()).exists()?);
        Ok(())
    }),
    ("delete a parent with `cascade`", |pm, _| {
        let team = pm.persist(Team::default())?;
        pm.persist(Fan { team: team.clone() })?;
        Ok(pm.delete(&team)?)
    }),
    ("read a child, and delete it", |pm, turn| {
        ensure!(pm.get(turn.player)?.number == turn.number);
        Ok(pm.delete(turn.player)?)
    }),
    ("find by key, and replace a new object", |pm, turn| {
        for size in [1, 2] {
            let found = pm.find_by_key(Player::fields().number().eq(turn.number))?;
            ensure!(found.as_ref() == Some(turn.player));
            pm.get_mut(turn.player)?.shirt = Some(Ref::new(Shirt { size }));
        }
        Ok(())
    }),
    ("change after a savepoint, and go back", |pm, turn| {
        pm.get_mut(turn.player)?.shirt = Some(Ref::new(Shirt { size: 1 }));
        let savepoint = pm.savepoint()?;
        pm.get_mut(turn.player)?.shirt = None;
        pm.rollback_to(&savepoint)?;
        Ok(pm.release(savepoint)?)
    }),
];

pub fn run(bench: &mut Bench) -> Result<()> {
    let size = bench.scaled(SIZE);
    bench.section(
        format!("Loops in one transaction, from {} to {size} objects", size / 10),
        Ratio::Cost,
    );
    bench.rounds(3);
    for (name, step) in STEPS {
        let row = Row::time(name).target(TENTH, 15.0);
        bench.race(row, &mut [(SODA, size), (TENTH, size / 10)], |&mut size, lap| {
            let db = Database::in_memory()?;
            let mut pm = db.manager()?;
            let (team, other_team) = (pm.persist(Team::default())?, &pm.persist(Team::default())?);
            let join =
                |number| pm.persist(Player { number, team: Some(team.clone()), shirt: None });
            let players = (0..size).map(join).collect::<Result<Vec<_>, _>>()?;
            pm.commit()?;
            lap.restart();
            let mut pm = db.manager()?;
            for (number, player) in (0..).zip(&players) {
                step(&mut pm, Turn { player, number, other_team })?;
            }
            pm.commit()?;
            lap.stop();
            Ok(Some(()))
        })?;
    }
    Ok(())
}
