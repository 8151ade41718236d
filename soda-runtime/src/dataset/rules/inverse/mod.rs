//! Relationships: keeping the two ends of a link in step.
//!
//! Each write is turned into the links that it makes and breaks. Those are played back in order,
//! on both ends, before anything is read, so the later change wins and a run of new children
//! rewrites their parent once.

mod end;

use std::sync::Arc;

use foldhash::fast::RandomState;
use indexmap::IndexMap;

pub(in crate::dataset) use self::end::End;
use self::end::{Form, Partners};
use super::Rules;
use crate::dataset::place::{Locate, Place};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::record::{Address, Body, Name, ROOT, Transaction};

#[derive(Clone, Default)]
pub(in crate::dataset) struct Relationships {
    pending: Vec<Link>,
    /// Links to objects that did not exist yet, and required ends that lost their partner. A
    /// required end keeps its old value, so that its object can still be read and mended.
    doubtful: Vec<Link>,
}

/// That `holder` has `partner` so many times at an end.
#[derive(Clone)]
struct Link {
    rules: Arc<Rules>,
    end: usize,
    holder: Address,
    partner: Oid,
    count: u32,
    /// Whether it was found rather than made, and so may displace no other.
    is_found: bool,
}

impl Link {
    fn end(&self) -> &End {
        &self.rules.ends[self.end].0
    }

    fn reversed(&self) -> Self {
        let (holder, partner) =
            (self.holder.sibling(self.partner.clone()), self.holder.subject.clone());
        Self {
            rules: Arc::clone(&self.rules),
            end: self.rules.ends[self.end].1,
            holder,
            partner,
            ..*self
        }
    }

    fn broken(&self, txn: &Transaction, cause: &str) -> Error {
        let property = txn.dictionary().text(&self.end().scope.property).unwrap_or("?");
        let message =
            format!("<{property}> of {:?} {cause} {:?}", self.holder.subject, self.partner);
        Error::new(ErrorKind::Integrity, message).with_oid(&self.holder.subject)
    }
}

impl Relationships {
    pub(in crate::dataset) fn is_settled(&self) -> bool {
        self.pending.is_empty()
    }

    /// Notes the links that a write makes and breaks. With `is_found`, the record is not new but
    /// its links are not known to have their other ends.
    pub(in crate::dataset) fn observe(
        &mut self,
        txn: &Transaction,
        rules: &Arc<Rules>,
        address: &Address,
        bodies: [Option<&[u8]>; 2],
        is_found: bool,
    ) -> Result<()> {
        let [before, after] =
            bodies.map(|bytes| bytes.map(|bytes| Body::parse(bytes, txn.dictionary())).transpose());
        let bodies = [before?, after?];
        let [before, after] = bodies
            .each_ref()
            .map(|body| body.as_ref().map(|body| Ok::<_, Error>((body, body.root()?))).transpose());
        let roots = [before?, after?];
        for (index, (end, _)) in rules.ends.iter().enumerate() {
            if roots.iter().flatten().all(|(_, root)| root.get(&end.scope.property).is_empty()) {
                continue;
            }
            let [old, new] = roots.each_ref().map(|root| match root {
                Some((body, root)) => end.partners(Place { address, body, others: txn }, root),
                None => Ok(None),
            });
            let (old, new) = (old?.unwrap_or_default(), new?.unwrap_or_default());
            let broken = old
                .keys()
                .filter(|partner| !new.contains_key(*partner))
                .map(|partner| (partner, &0));
            let made = new.iter().filter(|(partner, count)| old.get(*partner) != Some(count));
            self.pending.extend(broken.chain(made).map(|(partner, &count)| Link {
                rules: Arc::clone(rules),
                end: index,
                holder: address.clone(),
                partner: partner.clone(),
                count,
                is_found,
            }));
        }
        Ok(())
    }

    /// Notes the links of a copy, without those that would take a partner from its original.
    pub(in crate::dataset) fn adopt_copy(
        &mut self,
        txn: &mut Transaction,
        rules: &Arc<Rules>,
        copy: &Address,
        is_copy: &dyn Fn(&Oid) -> bool,
    ) -> Result<()> {
        for end in (0..rules.ends.len()).filter(|&end| rules.ends[rules.ends[end].1].0.is_single())
        {
            let (rules, partner) = (Arc::clone(rules), copy.subject.clone());
            let link =
                Link { rules, end, holder: copy.clone(), partner, count: 0, is_found: false };
            let (Some(mut partners), Some(holder)) = (partners(txn, &link)?, txn.locate(copy)?)
            else {
                continue;
            };
            let Some(partner) = partners.keys().find(|partner| !is_copy(partner)).cloned() else {
                continue;
            };
            partners.retain(|partner, _| is_copy(partner));
            if link.end().form == Form::Required {
                self.doubtful.push(Link { partner, ..link });
            } else {
                link.end().write(txn, &holder, partners)?;
            }
        }
        let body = txn.locate(copy)?.map(|copy| copy.body);
        self.observe(txn, rules, copy, [None, body.as_deref()], false)
    }

    /// Brings the other ends into step, and adds the objects that this changes to `touched`.
    /// Tells whether a link may have been broken.
    pub(in crate::dataset) fn settle(
        &mut self,
        txn: &mut Transaction,
        touched: &mut Vec<Oid>,
    ) -> Result<bool> {
        let mut playback = Playback {
            txn,
            ends: IndexMap::default(),
            doubtful: &mut self.doubtful,
            has_unlinked: false,
        };
        for link in std::mem::take(&mut self.pending) {
            playback.play(&link)?;
        }
        let Playback { ends, has_unlinked, .. } = playback;
        for ((holder, _), state) in ends {
            let Some(state) = state.filter(|state| state.is_changed) else { continue };
            if let Some(located) = txn.locate(&holder)? {
                state.link.end().write(txn, &located, state.partners)?;
                touched.push(holder.subject);
            }
        }
        Ok(has_unlinked)
    }

    /// Completes the links to objects that came later, and refuses required ends left alone.
    pub(in crate::dataset) fn finish(&mut self, txn: &mut Transaction) -> Result<()> {
        let doubtful = std::mem::take(&mut self.doubtful);
        for link in doubtful.iter().filter(|link| link.count > 0) {
            let count =
                partners(txn, link)?.and_then(|partners| partners.get(&link.partner).copied());
            self.pending.extend(count.map(|count| Link { count, ..link.clone() }));
        }
        self.settle(txn, &mut Vec::new())?;
        for link in doubtful.iter().chain(&self.doubtful).filter(|link| link.count == 0) {
            let Some(mine) = partners(txn, link)? else { continue };
            let link = Link {
                partner: mine.keys().next().unwrap_or(&link.partner).clone(),
                ..link.clone()
            };
            let theirs = partners(txn, &link.reversed())?;
            if mine.is_empty()
                || !theirs.is_some_and(|theirs| theirs.contains_key(&link.holder.subject))
            {
                return Err(link.broken(
                    txn,
                    "is required, and is left without a partner: it is no longer linked with",
                ));
            }
        }
        Ok(())
    }
}

/// The partners of the holder of a link, if it exists and the rule is about it.
fn partners(txn: &Transaction, link: &Link) -> Result<Option<Partners>> {
    let Some(holder) = txn.locate(&link.holder)?.filter(|holder| holder.number == ROOT) else {
        return Ok(None);
    };
    holder.read(txn.dictionary(), txn, |place, _, node| link.end().partners(place, &node))
}

/// The ends that a run of links has touched, kept open until the run is over.
struct Playback<'a> {
    txn: &'a Transaction,
    ends: IndexMap<(Address, Name), Option<State>, RandomState>,
    doubtful: &'a mut Vec<Link>,
    has_unlinked: bool,
}

struct State {
    link: Link,
    partners: Partners,
    is_changed: bool,
}

impl Playback<'_> {
    fn play(&mut self, link: &Link) -> Result<()> {
        let reversed = link.reversed();
        if link.count == 0 {
            return self.remove(link).and_then(|()| self.remove(&reversed));
        }
        self.add(link, true)?;
        if !self.add(&reversed, link.end().is_bag && reversed.end().is_bag)? {
            self.doubtful.push(link.clone());
        }
        Ok(())
    }

    fn state(&mut self, link: &Link) -> Result<Option<&mut State>> {
        let state = match self.ends.entry((link.holder.clone(), link.end().scope.property.clone()))
        {
            indexmap::map::Entry::Occupied(entry) => entry.into_mut(),
            indexmap::map::Entry::Vacant(entry) => {
                entry.insert(partners(self.txn, link)?.map(|partners| State {
                    link: link.clone(),
                    partners,
                    is_changed: false,
                }))
            }
        };
        Ok(state.as_mut())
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
            self.remove(&Link { partner, ..link.clone() }.reversed())?;
        }
        Ok(true)
    }

    fn remove(&mut self, link: &Link) -> Result<()> {
        self.has_unlinked = true;
        let Some(state) = self.state(link)? else { return Ok(()) };
        if link.end().form == Form::Required {
            self.doubtful.push(Link { count: 0, ..link.clone() });
        } else if let Some(count) = state.partners.get_mut(&link.partner) {
            state.is_changed |= std::mem::take(count) > 0;
        }
        Ok(())
    }
}
