//! Records, dictionaries, indexes and the commit protocol.
