//! The posts in SODA, with a new manager for each request.

use std::fs;
use std::hint::black_box;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use soda_runtime::prelude::*;

use super::{BEST, Posts};

#[derive(SodaClass)]
struct Post {
    #[soda(text)]
    body: String,
}

struct Soda {
    file: PathBuf,
    db: Option<Database>,
    has_uuids: bool,
    posts: Vec<Ref<Post>>,
}

pub fn open(folder: &Path, has_uuids: bool) -> Result<Box<dyn Posts>> {
    let file = folder.join("text.soda");
    Ok(Box::new(Soda { db: Some(Database::open(&file)?), file, has_uuids, posts: Vec::new() }))
}

impl Soda {
    fn manager(&self) -> Result<PersistenceManager> {
        Ok(self.db.as_ref().context("the database is closed")?.manager()?)
    }
}

impl Posts for Soda {
    fn fill(&mut self, texts: &[String]) -> Result<()> {
        let mut pm = self.manager()?;
        for (number, text) in texts.iter().enumerate() {
            let post = Post { body: text.clone() };
            self.posts.push(match self.has_uuids {
                true => pm.persist(post)?,
                false => {
                    let post = Ref::with_oid(format!("urn:post:{number}").parse()?, post);
                    pm.make_persistent(&post).map(|()| post)?
                }
            });
        }
        Ok(pm.commit()?)
    }

    fn update(&mut self, changes: &[(u32, String)]) -> Result<()> {
        let mut pm = self.manager()?;
        for (number, text) in changes {
            pm.get_mut(&self.posts[*number as usize])?.body.clone_from(text);
        }
        Ok(pm.commit()?)
    }

    fn best(&mut self, words: &str) -> Result<usize> {
        let pm = self.manager()?;
        let best = pm.query::<Post>().search(words).limit(BEST).refs()?;
        best.iter().try_for_each(|post| pm.get(post).map(|it| _ = black_box(&it.body)))?;
        Ok(best.len())
    }

    fn count(&mut self, words: &str) -> Result<usize> {
        Ok(self.manager()?.query::<Post>().search(words).count()?)
    }

    fn settle(&mut self) -> Result<()> {
        self.db = None;
        self.db = Some(Database::open(&self.file)?);
        Ok(())
    }

    fn size(&mut self) -> Result<u64> {
        self.db = None;
        Database::compact(&self.file)?;
        Ok(fs::metadata(&self.file)?.len())
    }
}
