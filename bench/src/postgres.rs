//! A schema on the PostgreSQL in `SODA_POSTGRES_URL`, for SODA and for plain tables.

use anyhow::Result;
use postgres::{Client, NoTls};

pub const TABLES: &str = "plain tables";
const NAME: &str = "soda_bench";

/// It is dropped before a run, and after it.
pub struct Schema {
    url: String,
}

impl Schema {
    /// `None`, if no server is named.
    pub fn create() -> Result<Option<Self>> {
        let Ok(url) = std::env::var("SODA_POSTGRES_URL") else {
            eprintln!("skipping PostgreSQL, since SODA_POSTGRES_URL is not set");
            return Ok(None);
        };
        let this = Self { url };
        this.run(&format!("DROP SCHEMA IF EXISTS {NAME} CASCADE; CREATE SCHEMA {NAME}"))?;
        Ok(Some(this))
    }

    pub fn connect(&self) -> Result<Client> {
        let mut client = Client::connect(&self.url, NoTls)?;
        client.batch_execute(&format!("SET search_path = {NAME}"))?;
        Ok(client)
    }

    pub fn run(&self, sql: &str) -> Result<()> {
        Ok(self.connect()?.batch_execute(sql)?)
    }

    pub fn soda_url(&self) -> String {
        let joint = if self.url.contains('?') { '&' } else { '?' };
        format!("{}{joint}sslmode=disable&schema={NAME}", self.url)
    }
}

impl Drop for Schema {
    fn drop(&mut self) {
        _ = self.run(&format!("DROP SCHEMA {NAME} CASCADE"));
    }
}
