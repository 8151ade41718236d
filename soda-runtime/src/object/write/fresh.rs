//! Writing a new node straight into bytes, since there is nothing on it to keep.

use super::binding::{Binding, Nesting};
use super::{Rewrite, Site, Writer};
use crate::error::Result;
use crate::object::image::{Image, NodeImage};
use crate::object::read::in_field;
use crate::record::ROOT;

impl Writer<'_> {
    /// Does what [`node`](Self::node) would, for a binding whose [fields are
    /// apart](Binding::are_fields_apart).
    pub(super) fn fresh_node(
        &mut self,
        record: &mut Rewrite<'_>,
        number: u32,
        binding: &Binding,
        new: &NodeImage<'_>,
        is_plain: bool,
    ) -> Result<()> {
        let is_plain = is_plain || new.concept().is_external;
        let node = record.draft.fresh.begin(number != ROOT, binding.typings.get(is_plain));
        self.effects.is_structural = true;
        for (field, image) in binding.fields.iter().zip(&new.fields) {
            let is_plain = is_plain || field.owner().is_external;
            let site = Site { field, nesting: &field.nesting, is_plain, is_key: false };
            self.fresh_field(record, site, image)
                .map_err(|error| in_field(error, field.owner(), field.field()))?;
        }
        record.draft.set_fresh(number, node)
    }

    #[inline]
    fn fresh_field(
        &mut self,
        record: &mut Rewrite<'_>,
        site: Site<'_>,
        image: &Image<'_>,
    ) -> Result<()> {
        let name = &site.field.name;
        match (image, site.nesting) {
            (Image::Scalar(scalar), Nesting::Leaf)
                if site.field.plan.is_ordinary
                    && !site.may_hold_terms()
                    && site.as_link(scalar, None).is_none() =>
            {
                record.draft.fresh.add_scalar(name, scalar)
            }
            (Image::Ref(handle, class), Nesting::Leaf) if !handle.oid.is_blank() => {
                self.effects.references.push(((*handle).clone(), class.0));
                record.draft.fresh.add_link(name, handle.oid.as_str())
            }
            _ => {
                let values = self.values(record, site, None, image)?;
                record.draft.fresh.add(name, &values);
                if let Some((name, zones)) = site.field.zones(image, self.target.dictionary())? {
                    record.draft.fresh.add(&name, &[zones]);
                }
                Ok(())
            }
        }
    }
}
