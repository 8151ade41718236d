//! Labels that give nothing away.
//!
//! The label of a part spells out the IRI of its owner, and that of a generated node is a hash
//! of what it is made from. A role or an external ontology may hide those, so such labels are
//! enciphered, under a key that lives as long as the process.

use std::hash::{BuildHasher, RandomState};
use std::sync::LazyLock;

use base64::Engine as _;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;
use oxrdf::BlankNode;

use super::relabel::{HasBlankNodes, Labels};

const MASKED: &str = "m.";

/// The standard hasher is SipHash under a key from the operating system.
static SECRET: LazyLock<RandomState> = LazyLock::new(RandomState::new);

#[derive(Clone)]
pub(crate) struct Mask;

impl Mask {
    /// Puts back the stored labels, in what may also have new nodes.
    pub(crate) fn remove<T: HasBlankNodes>(mut shown: T) -> T {
        for node in shown.blank_nodes() {
            if let Some(stored) = Self.inward(node) {
                *node = stored;
            }
        }
        shown
    }
}

impl Labels for Mask {
    fn outward(&self, node: &BlankNode) -> BlankNode {
        let label = node.as_str();
        if !needs_mask(label) {
            return node.clone();
        }
        let tag = SECRET.hash_one(label);
        let bytes = [&tag.to_be_bytes()[..], &cipher(tag, label.as_bytes())].concat();
        BlankNode::new_unchecked([MASKED, &BASE64.encode(bytes)].concat())
    }

    fn inward(&self, node: &BlankNode) -> Option<BlankNode> {
        if !needs_mask(node.as_str()) {
            return Some(node.clone());
        }
        let bytes = BASE64.decode(node.as_str().strip_prefix(MASKED)?).ok()?;
        let (tag, text) = bytes.split_first_chunk()?;
        let tag = u64::from_be_bytes(*tag);
        let label = String::from_utf8(cipher(tag, text)).ok()?;
        (SECRET.hash_one(&label) == tag).then(|| BlankNode::new_unchecked(label))
    }
}

/// Every such label has a dot, also where an adapter has put something before it.
fn needs_mask(label: &str) -> bool {
    label.contains('.')
}

/// Enciphers or deciphers, with a stream that the tag selects.
fn cipher(tag: u64, bytes: &[u8]) -> Vec<u8> {
    let stream = (0_u64..).flat_map(|block| SECRET.hash_one((tag, block)).to_be_bytes());
    bytes.iter().zip(stream).map(|(byte, pad)| byte ^ pad).collect()
}
