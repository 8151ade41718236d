//! Playing back a run of links on the ends that they concern.

use foldhash::fast::RandomState;
use indexmap::IndexMap;
use indexmap::map::Entry;
use smallvec::SmallVec;

use super::{Link, Mirrored, partners};
use crate::dataset::place::Locate;
use crate::dataset::rules::links::{Form, Partners};
use crate::error::Result;
use crate::model::Oid;
use crate::record::{Address, Name, Transaction};

/// The ends that a run of links has touched, kept open until the run is over.
pub(super) struct Playback<'a> {
    txn: &'a Transaction,
    mirrored: &'a mut Mirrored,
    pub(super) ends: IndexMap<(Address, Name), State, RandomState>,
    pub(super) unconfirmed: Vec<Link>,
    /// The objects that may have lost a link.
    pub(super) unlinked: Vec<Oid>,
}

pub(super) struct State {
    /// The first link that was about it.
    pub(super) link: Link,
    pub(super) partners: Partners,
    pub(super) is_changed: bool,
}

impl<'a> Playback<'a> {
    pub(super) fn new(txn: &'a Transaction, mirrored: &'a mut Mirrored) -> Self {
        Self {
            txn,
            mirrored,
            ends: IndexMap::default(),
            unconfirmed: Vec::new(),
            unlinked: Vec::new(),
        }
    }

    /// Makes or breaks a link, in its own relationship and in all that share an end with that.
    pub(super) fn play(&mut self, mut link: Link) -> Result<()> {
        let has_one_partner = link.rules.ends[link.end().other].is_single();
        if link.count > 1
            && !link.is_found
            && (has_one_partner || self.mirrored.contains(&link.key()))
        {
            link.count = 1;
        }
        let mut played = SmallVec::<[usize; 2]>::from_buf([link.end, link.end().other]);
        let mut pending = SmallVec::from_buf([link]);
        while let Some(link) = pending.pop() {
            let reversed = link.reversed();
            if link.count == 0 {
                self.remove(&link).and_then(|()| self.remove(&reversed))?;
            } else {
                self.add(&link, true)?;
                self.note_mirrored(&reversed)?;
                if !self.add(&reversed, link.end().is_bag && reversed.end().is_bag)? {
                    self.unconfirmed.push(link.clone());
                    continue;
                }
            }
            for side in [&link, &reversed] {
                for &end in &side.end().twins {
                    let twin = Link { end, ..side.clone() };
                    if !played.contains(&end)
                        && self.state(side)?.is_some()
                        && self.state(&twin)?.is_some()
                    {
                        played.extend([end, twin.end().other]);
                        pending.push(twin);
                    }
                }
            }
        }
        Ok(())
    }

    /// The holder's end of a link, if the holder exists and the rule is about it.
    pub(super) fn state(&mut self, link: &Link) -> Result<Option<&mut State>> {
        let (txn, scope) = (self.txn, &link.end().links.scope);
        Ok(match self.ends.entry((link.holder.clone(), scope.property.clone())) {
            Entry::Occupied(known) if known.get().link.end().links.scope == *scope => {
                Some(known.into_mut())
            }
            Entry::Occupied(known) => {
                let covers = txn.locate(&link.holder)?.map(|holder| {
                    holder
                        .read(txn.dictionary(), txn, |_, _, it| scope.covers(&it, txn.dictionary()))
                });
                (covers.transpose()? == Some(true)).then(|| known.into_mut())
            }
            Entry::Vacant(place) => partners(txn, link)?.map(|partners| {
                place.insert(State { link: link.clone(), partners, is_changed: false })
            }),
        })
    }

    /// Notes a link that is about to be made because of the other end, if it could be made twice.
    fn note_mirrored(&mut self, link: &Link) -> Result<()> {
        let may_repeat = link.end().is_bag && !link.rules.ends[link.end().other].is_single();
        let is_new =
            |state: &mut State| state.partners.get(&link.partner).is_none_or(|it| *it == 0);
        if may_repeat && !link.is_found && self.state(link)?.is_some_and(is_new) {
            self.mirrored.insert(link.key());
        }
        Ok(())
    }

    /// Puts the partner at the holder's end, and tells whether there is such an end.
    fn add(&mut self, link: &Link, is_counted: bool) -> Result<bool> {
        let txn = self.txn;
        let Some(state) = self.state(link)? else { return Ok(false) };
        let mut displaced = Vec::new();
        if link.end().is_single() {
            displaced.extend(
                state
                    .partners
                    .iter()
                    .filter(|(it, count)| **it != link.partner && **count > 0)
                    .map(|(it, _)| it.clone()),
            );
            if link.is_found && !displaced.is_empty() {
                return Err(link.broken(
                    txn,
                    &format!("is {:?}, but the other end says that it is", displaced[0]),
                ));
            }
            state.partners.retain(|partner, _| *partner == link.partner);
        }
        let count = state.partners.entry(link.partner.clone()).or_default();
        let wanted = if is_counted && !link.is_found {
            link.count
        } else if is_counted {
            link.count.max(*count)
        } else {
            1.max(*count)
        };
        state.is_changed |= std::mem::replace(count, wanted) != wanted || !displaced.is_empty();
        for partner in displaced {
            self.play(Link { partner, count: 0, ..link.clone() })?;
        }
        Ok(true)
    }

    fn remove(&mut self, link: &Link) -> Result<()> {
        self.unlinked.push(link.partner.clone());
        let Some(state) = self.state(link)? else { return Ok(()) };
        if link.end().links.form == Form::Required {
            self.unconfirmed.push(Link { count: 0, ..link.clone() });
        } else if let Some(count) = state.partners.get_mut(&link.partner) {
            state.is_changed |= std::mem::take(count) > 0;
        }
        Ok(())
    }
}
