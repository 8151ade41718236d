//! Relationships whose ends are inherited, or belong to several of them.

use std::collections::BTreeSet;

use soda_runtime::prelude::*;
use soda_runtime::{ErrorKind, Result};
use soda_tests::database;

use super::{assert_valid, failure};

#[derive(SodaClass, Default)]
struct Department {
    #[soda(inverse = department)]
    staff: Vec<Ref<Employee>>,
    #[soda(inverse = department)]
    managers: BTreeSet<Ref<Manager>>,
}

#[derive(SodaClass, Default)]
struct Employee {
    department: Option<Ref<Department>>,
}

#[derive(SodaClass, Default)]
struct Manager {
    #[soda(extends)]
    employee: Employee,
}

#[test]
fn an_inherited_field_is_an_end_in_the_class_that_the_other_end_holds() -> Result<()> {
    let db = database();
    let mut pm = db.manager()?;
    let [sales, legal] = [pm.persist(Department::default())?, pm.persist(Department::default())?];
    let clerk = pm.persist(Employee { department: Some(sales.clone()) })?;
    let boss = pm.persist(Manager { employee: Employee { department: Some(sales.clone()) } })?;
    let people = |pm: &PersistenceManager, department| {
        pm.get::<Department>(department).map(|it| (it.staff.clone(), it.managers.len()))
    };
    assert_eq!(people(&pm, &sales)?, (vec![clerk.clone(), boss.upcast()], 1));

    pm.get_mut(&legal)?.managers.insert(boss.clone());
    assert_eq!(people(&pm, &sales)?, (vec![clerk.clone()], 0));
    assert_eq!(people(&pm, &legal)?, (vec![boss.upcast()], 1));
    pm.get_mut(&legal)?.staff.clear();
    assert_eq!(people(&pm, &legal)?, (vec![], 0));

    pm.get_mut(&sales)?.staff.push(boss.upcast());
    assert_eq!(people(&pm, &sales)?.1, 1);
    pm.remove_role(&boss)?;
    assert_eq!(people(&pm, &sales)?, (vec![clerk.clone(), boss.upcast()], 0));
    pm.add_role(&clerk, Manager::default())?;
    assert_eq!(people(&pm, &sales)?, (vec![clerk, boss.upcast()], 1));
    pm.commit()?;
    assert_valid(&db);
    Ok(())
}

#[derive(SodaClass, Default)]
struct Post {
    #[soda(inverse = about)]
    comments: Vec<Ref<Comment>>,
}

#[derive(SodaClass, Default)]
struct Photo {
    #[soda(inverse = about)]
    comments: Vec<Ref<Comment>>,
}

#[derive(SodaClass)]
struct Comment {
    about: Subject,
}

#[derive(SodaClass, Debug, PartialEq)]
#[soda(union)]
enum Subject {
    Post(Ref<Post>),
    Photo(Ref<Photo>),
}

#[test]
fn a_union_is_the_other_end_for_each_of_its_classes() -> Result<()> {
    let db = database();
    let (post, photo, comment) = db.transact(|pm| {
        let (post, photo) = (pm.persist(Post::default())?, pm.persist(Photo::default())?);
        let comment = pm.persist(Comment { about: Subject::Post(post.clone()) })?;
        Ok((post, photo, comment))
    })?;
    let counts = || -> Result<_> {
        let pm = db.manager()?;
        Ok((pm.get(&post)?.comments.len(), pm.get(&photo)?.comments.len()))
    };
    assert_eq!(counts()?, (1, 0));
    db.transact(|pm| pm.get_mut(&photo).map(|it| it.comments.push(comment.clone())))?;
    assert_eq!(counts()?, (0, 1));
    assert_eq!(db.manager()?.get(&comment)?.about, Subject::Photo(photo.clone()));
    db.transact(|pm| pm.get_mut(&comment).map(|it| it.about = Subject::Post(post.clone())))?;
    assert_eq!(counts()?, (1, 0));

    let orphaned = db.transact(|pm| pm.get_mut(&post).map(|it| it.comments.clear()));
    failure(orphaned, ErrorKind::Integrity, &[comment.as_ref(), "about"]);
    failure(db.transact(|pm| pm.delete(&post)), ErrorKind::Integrity, &[comment.as_ref()]);
    Ok(())
}

#[test]
fn a_union_can_be_mended_after_its_target_is_deleted() -> Result<()> {
    let mut pm = database().manager()?;
    let (post, photo) = (pm.persist(Post::default())?, pm.persist(Photo::default())?);
    let comment = pm.persist(Comment { about: Subject::Photo(photo.clone()) })?;
    pm.delete(&photo)?;
    assert_eq!(pm.get(&comment)?.about, Subject::Photo(photo));
    pm.get_mut(&comment)?.about = Subject::Post(post);
    pm.commit()
}

/// Version 1 has no relationship, 2 adds one, and 3 renames its new end.
macro_rules! library {
    ($version:ident { $($field:tt)* }) => {
        mod $version {
            use super::*;

            #[derive(SodaClass, Default)]
            #[soda(rename = "Author")]
            pub(super) struct Author { $($field)* }

            #[derive(SodaClass)]
            #[soda(rename = "Book")]
            pub(super) struct Book { pub(super) author: Option<Ref<Author>> }
        }
    };
}
library!(first {});
library!(second { #[soda(inverse = author, default)] pub(super) books: Vec<Ref<Book>> });
library!(third { #[soda(inverse = author, alias = "books")] pub(super) works: Vec<Ref<Book>> });

#[test]
fn an_end_can_be_added_and_renamed() -> Result<()> {
    let db = database();
    let ann = Ref::new(first::Author {});
    db.transact(|pm| pm.persist(first::Book { author: Some(ann.clone()) }))?;

    let ann = Ref::from_oid(ann.oid().clone());
    db.transact(|pm| pm.persist(second::Book { author: Some(ann.clone()) }))?;
    assert_eq!(db.manager()?.get(&ann)?.books.len(), 2);
    assert_valid(&db);

    let renamed = Ref::<third::Author>::from_oid(ann.oid().clone());
    let book = Ref::new(third::Book { author: None });
    db.transact(|pm| pm.get_mut(&renamed).map(|it| it.works.push(book.clone())))?;
    let pm = db.manager()?;
    assert_eq!((pm.get(&renamed)?.works.len(), pm.get(&ann)?.books.len()), (3, 3));
    assert_valid(&db);
    Ok(())
}
