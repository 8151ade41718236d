//! Where a record that is being read is. Most reading never has to know.

use std::cell::OnceCell;

use crate::error::Result;
use crate::record::{Address, Body, RecordKey};

pub(crate) trait Addressed {
    fn address(&self) -> Result<&Address>;
}

impl Addressed for Address {
    fn address(&self) -> Result<&Address> {
        Ok(self)
    }
}

/// A record whose address is spelled out from its key, if it is asked for.
pub(crate) struct Keyed<'a> {
    key: &'a [u8],
    body: &'a Body<'a>,
    address: OnceCell<Address>,
}

impl<'a> Keyed<'a> {
    #[inline]
    pub(crate) fn new(key: &'a [u8], body: &'a Body<'a>) -> Self {
        Self { key, body, address: OnceCell::new() }
    }
}

impl Addressed for Keyed<'_> {
    fn address(&self) -> Result<&Address> {
        if let Some(address) = self.address.get() {
            return Ok(address);
        }
        let address = self.body.address(&RecordKey::parse(self.key)?)?;
        Ok(self.address.get_or_init(|| address))
    }
}
