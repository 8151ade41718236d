//! Setting both ends of a link, and asking between changes to the children of one parent.

use soda_runtime::Result;
use soda_runtime::prelude::*;
use soda_tests::database;

#[derive(SodaClass, Default)]
struct Club {
    #[soda(inverse = club)]
    members: Vec<Ref<Member>>,
    #[soda(inverse = visited)]
    guests: Vec<Ref<Member>>,
}

#[derive(SodaClass, Default)]
struct Member {
    #[soda(key)]
    number: usize,
    club: Option<Ref<Club>>,
    visited: Vec<Ref<Club>>,
}

#[test]
fn setting_both_ends_makes_one_link() -> Result<()> {
    let db = database();
    let (club, member) = db.transact(|pm| {
        let club = pm.persist(Club::default())?;
        let member = pm.persist(Member {
            number: 1,
            club: Some(club.clone()),
            visited: vec![club.clone()],
        })?;
        let both = pm.get_mut(&club)?;
        both.members.push(member.clone());
        both.guests.push(member.clone());
        Ok((club, member))
    })?;
    let mut pm = db.manager()?;
    let lengths = |pm: &PersistenceManager| -> Result<_> {
        Ok([
            pm.get(&club)?.members.len(),
            pm.get(&club)?.guests.len(),
            pm.get(&member)?.visited.len(),
        ])
    };
    assert_eq!(lengths(&pm)?, [1, 1, 1]);

    // A link that is there already can be repeated on purpose, where both ends can count.
    pm.get_mut(&club)?.members.push(member.clone());
    pm.get_mut(&club)?.guests.push(member.clone());
    assert_eq!(lengths(&pm)?, [1, 2, 2]);
    pm.commit()
}

#[test]
fn a_query_sees_the_other_end_of_a_link_that_was_just_made() -> Result<()> {
    let mut pm = database().manager()?;
    let (club, f) = (pm.persist(Club::default())?, Member::fields());
    let mut count = 0;
    let mut join = |pm: &mut PersistenceManager| {
        count += 1;
        pm.persist(Member { number: count, club: Some(club.clone()), visited: vec![] })
    };
    let first = join(&mut pm)?;
    assert!(pm.query::<Club>().filter(Club::fields().members().contains(&first)).exists()?);
    join(&mut pm)?;
    assert_eq!(pm.query::<Member>().filter(f.club().members().number().eq(2usize)).count()?, 2);
    join(&mut pm)?;
    assert_eq!(pm.query::<Member>().max(f.club().members().len())?, Some(3));
    join(&mut pm)?;
    assert_eq!(pm.query::<Club>().values()?.next().unwrap()?.members.len(), 4);
    join(&mut pm)?;
    let found = pm.query::<Club>().first()?.unwrap();
    assert_eq!(pm.get(&found)?.members.len(), 5);
    pm.commit()
}
