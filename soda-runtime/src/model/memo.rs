//! Working something out once.

use std::hash::Hash;

use foldhash::HashMap;
use parking_lot::Mutex;

use crate::error::Result;

/// Remembers answers, up to a number that data with ever new terms cannot blow up.
pub(crate) struct Memo<K, V>(Mutex<HashMap<K, V>>);

impl<K, V> Default for Memo<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: Eq + Hash + Clone, V: Clone> Memo<K, V> {
    pub(crate) fn get_or(&self, key: &K, compute: impl FnOnce() -> Result<V>) -> Result<V> {
        const CAPACITY: usize = 1 << 16;
        if let Some(known) = self.0.lock().get(key) {
            return Ok(known.clone());
        }
        let value = compute()?;
        let mut all = self.0.lock();
        if all.len() == CAPACITY {
            all.clear();
        }
        all.insert(key.clone(), value.clone());
        Ok(value)
    }
}
