//! Writing a new node straight into bytes, since there is nothing on it to keep.

use super::binding::{Binding, Nesting};
use super::{Sheet, Spot, Writer};
use crate::error::Result;
use crate::object::image::{Image, NodeImage};
use crate::object::read::in_field;
use crate::record::ROOT;

impl Writer<'_> {
    /// Does what [`node`](Self::node) would, for a binding whose [fields are
    /// apart](Binding::are_fields_apart).
    pub(super) fn fresh_node(
        &mut self,
        sheet: &mut Sheet<'_>,
        number: u32,
        binding: &Binding,
        new: &NodeImage<'_>,
        is_plain: bool,
    ) -> Result<()> {
        let is_plain = is_plain || new.concept().is_external;
        let node = sheet.draft.fresh.begin(number != ROOT, binding.typings.get(is_plain));
        self.effects.is_structural = true;
        for (field, image) in binding.fields.iter().zip(&new.fields) {
            let is_plain = is_plain || field.owner().is_external;
            let spot = Spot { field, nesting: &field.nesting, is_plain, is_key: false };
            self.fresh_field(sheet, spot, image)
                .map_err(|error| in_field(error, field.owner(), field.field()))?;
        }
        sheet.draft.set_fresh(number, node)
    }

    #[inline]
    fn fresh_field(
        &mut self,
        sheet: &mut Sheet<'_>,
        spot: Spot<'_>,
        image: &Image<'_>,
    ) -> Result<()> {
        let name = &spot.field.name;
        match (image, spot.nesting) {
            (Image::Scalar(scalar), Nesting::Leaf)
                if spot.field.plan.is_ordinary && !spot.may_hold_terms() =>
            {
                sheet.draft.fresh.add_scalar(name, scalar)
            }
            (Image::Ref(handle, class), Nesting::Leaf) if !handle.oid.is_blank() => {
                self.effects.references.push(((*handle).clone(), class.0));
                sheet.draft.fresh.add_link(name, handle.oid.as_str())
            }
            _ => {
                let values = self.values(sheet, spot, None, image)?;
                sheet.draft.fresh.add(name, &values);
                Ok(())
            }
        }
    }
}
