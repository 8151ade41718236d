//! Writing a dataset as a document.
