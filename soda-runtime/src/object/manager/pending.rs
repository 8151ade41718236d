//! Looking at what a transaction would commit.

use super::PersistenceManager;
use crate::dataset::ObjectChange;
use crate::error::Result;

impl PersistenceManager {
    /// Runs the checks of a [commit](Self::commit) without committing. The transaction goes on
    /// either way, so what is wrong can be shown, mended and checked again.
    ///
    /// ```
    /// use soda_runtime::prelude::*;
    ///
    /// #[derive(SodaClass)]
    /// struct User { #[soda(min_length = 3)] login: String, #[soda(max = 150)] age: u8 }
    ///
    /// let mut pm = Database::in_memory()?.manager()?;
    /// let user = pm.persist(User { login: "x".into(), age: 200 })?;
    /// assert_eq!(pm.check().unwrap_err().problems().len(), 2);
    ///
    /// *pm.get_mut(&user)? = User { login: "xenia".into(), age: 20 };
    /// pm.check()?;
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// Those of the commit, but for what other transactions have done since this one began.
    pub fn check(&self) -> Result<()> {
        self.settle()?;
        self.session.check()
    }

    /// What the commit would write: for each object, each property with its old and its new terms.
    /// That takes in what follows from the rules, such as other ends and cascades, but not the
    /// schema of the types in use.
    ///
    /// ```
    /// # use soda_runtime::prelude::*;
    /// # use soda_runtime::oxrdf::Literal;
    /// # #[derive(SodaClass)] struct Book { title: String, year: i32 }
    /// # let db = Database::in_memory()?;
    /// # let book = db.transact(|pm| pm.persist(Book { title: "R.U.R.".into(), year: 1920 }))?;
    /// let mut pm = db.manager()?;
    /// pm.get_mut(&book)?.year = 1921;
    /// let year = &pm.changes()?[0].properties[0];
    /// assert_eq!(year.property.as_str(), "urn:soda:local:year");
    /// assert_eq!(year.old, [Literal::from(1920).into()]);
    /// assert_eq!(year.new, [Literal::from(1921).into()]);
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a pending change cannot be written; `ReadOnly`, for a handle that is confined to an
    /// external ontology, which may not see the stored statements.
    pub fn changes(&self) -> Result<Vec<ObjectChange>> {
        self.session.backing.check_unconfined()?;
        self.settle()?;
        self.session.workspace().changes()
    }
}
