//! A changed object that maps the end of a relationship is written late if its references are as
//! they were. What the other end does to it meanwhile must survive that.

use soda_runtime::Result;
use soda_runtime::prelude::*;

#[derive(SodaClass)]
struct Team {
    wins: u32,
    #[soda(inverse = team)]
    players: Vec<Ref<Player>>,
}

#[derive(SodaClass)]
struct Player {
    goals: u32,
    team: Option<Ref<Team>>,
}

fn two_teams_and_a_player(db: &Database) -> Result<([Ref<Team>; 2], Ref<Player>)> {
    db.transact(|pm| {
        let mut team = || pm.persist(Team { wins: 0, players: Vec::new() });
        let teams = [team()?, team()?];
        let player = pm.persist(Player { goals: 0, team: Some(teams[0].clone()) })?;
        Ok((teams, player))
    })
}

#[test]
fn a_pending_change_and_one_from_the_other_end_are_both_kept() -> Result<()> {
    let db = soda_tests::database();
    let ([old, new], player) = two_teams_and_a_player(&db)?;
    db.transact(|pm| {
        pm.get_mut(&player)?.goals += 1;
        pm.get_mut(&old)?.wins += 1;
        pm.get_mut(&new)?.players.push(player.clone());
        pm.get_mut(&player)?.goals += 1;
        Ok(())
    })?;

    let pm = db.manager()?;
    assert_eq!((pm.get(&player)?.goals, pm.get(&player)?.team.as_ref()), (2, Some(&new)));
    assert_eq!((pm.get(&old)?.wins, pm.get(&old)?.players.len()), (1, 0));
    assert_eq!(pm.get(&new)?.players, [player]);
    Ok(())
}

#[test]
fn a_reference_that_changes_after_other_fields_shows_at_once() -> Result<()> {
    let db = soda_tests::database();
    let ([old, new], player) = two_teams_and_a_player(&db)?;
    let mut pm = db.manager()?;
    pm.get_mut(&player)?.goals += 1;
    assert_eq!(pm.get(&old)?.players.len(), 1);
    pm.get_mut(&player)?.team = Some(new.clone());
    assert_eq!((pm.get(&old)?.players.len(), pm.get(&new)?.players.len()), (0, 1));
    pm.get_mut(&player)?.team = Some(old.clone());
    assert_eq!((pm.get(&old)?.players.len(), pm.get(&new)?.players.len()), (1, 0));
    assert_eq!(pm.get(&player)?.goals, 1);
    Ok(())
}
