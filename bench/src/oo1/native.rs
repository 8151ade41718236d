//! OO1 in native_db. It cannot index the members of a list, so it has no reverse traversal.

use std::path::Path;
use std::sync::LazyLock;

use anyhow::{Context, Result};
use native_db::transaction::RTransaction;
use native_db::{Builder, Database, Models, ToKey, native_db};
use native_model::{Model, native_model};
use serde::{Deserialize, Serialize};

use super::data::Part;
use super::{Answer, Detail, HOPS, SMALL_X, Store, from_each, walk};
use crate::harness::CACHE_BYTES;
use crate::tally::Tally;

#[derive(Serialize, Deserialize)]
#[native_model(id = 1, version = 1)]
#[native_db(primary_key(id -> u32))]
struct Stored {
    part: Part,
}

impl Stored {
    fn id(&self) -> u32 {
        self.part.id
    }
}

static MODELS: LazyLock<Models> = LazyLock::new(|| {
    let mut models = Models::new();
    models.define::<Stored>().expect("the only model cannot clash with another");
    models
});

pub struct Native(Database<'static>);

impl Native {
    pub fn open(directory: &Path) -> Result<Self> {
        let file = directory.join("oo1.native");
        Ok(Self(Builder::new().set_cache_size(CACHE_BYTES).create(&MODELS, file)?))
    }

    fn visit_where(&self, detail: Detail, is_wanted: impl Fn(&Part) -> bool) -> Answer {
        let (txn, mut tally) = (self.0.r_transaction()?, Tally::default());
        for stored in txn.scan().primary::<Stored>()?.all()? {
            let part = stored?.part;
            if is_wanted(&part) {
                part.visit(detail, &mut tally);
            }
        }
        Ok(Some(tally))
    }
}

fn fetch(txn: &RTransaction<'_>, id: u32) -> Result<Part> {
    Ok(txn.get().primary::<Stored>(id)?.context("a part is missing")?.part)
}

impl Store for Native {
    fn insert(&self, parts: &[Part]) -> Result<()> {
        let txn = self.0.rw_transaction()?;
        parts
            .iter()
            .try_for_each(|part| txn.insert(Stored { part: part.clone() }).map_err(Box::new))?;
        Ok(txn.commit()?)
    }

    fn look_up(&self, ids: &[u32], detail: Detail) -> Answer {
        let (txn, mut tally) = (self.0.r_transaction()?, Tally::default());
        for &id in ids {
            fetch(&txn, id)?.visit(detail, &mut tally);
        }
        Ok(Some(tally))
    }

    fn traverse(&self, roots: &[u32], between: &mut dyn FnMut()) -> Answer {
        let txn = self.0.r_transaction()?;
        from_each(roots, between, |root, tally| walk(&|id| fetch(&txn, id), root, HOPS, tally))
    }

    fn scan(&self, detail: Detail) -> Answer {
        self.visit_where(detail, |_| true)
    }

    fn filter(&self) -> Answer {
        self.visit_where(Detail::Fields, |part| part.x < SMALL_X)
    }
}
