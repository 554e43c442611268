//! Lists of unequal length that lie back to back in one [`Array`].

use bytemuck::Pod;

use super::FileError;
use super::array::{Array, ArrayWriter, Scratch};

/// Numbered lists, such as sequences or the members of families.
pub struct Lists<T> {
    /// The items of all lists.
    pub items: Array<T>,
    /// Where each list starts, and where the last ends.
    pub starts: Array<u64>,
}

impl<T: Pod> Lists<T> {
    /// A copy of these lists.
    pub fn collect<'a>(
        scratch: &Scratch,
        lists: impl IntoIterator<Item = &'a [T]>,
    ) -> Result<Self, FileError> {
        let mut writer = ListsWriter::new(scratch);
        lists.into_iter().for_each(|list| writer.push(list));
        writer.finish()
    }

    /// Sorts items into `count` lists, by the number that comes with each. They keep their order.
    pub fn grouped(
        scratch: &Scratch,
        count: usize,
        numbered: impl Iterator<Item = (usize, T)> + Clone,
    ) -> Result<Self, FileError> {
        let mut starts = scratch.zeroed::<u64>(count + 1)?;
        // Each is first a list's length, then its start, and at last its end.
        let (places, mut total) = (&mut starts[1..], 0);
        numbered.clone().for_each(|(list, _)| places[list] += 1);
        for place in places.iter_mut() {
            total += std::mem::replace(place, total);
        }
        let mut items = scratch.zeroed(total as usize)?;
        let slots = &mut *items;
        numbered.for_each(|(list, item)| {
            slots[places[list] as usize] = item;
            places[list] += 1;
        });
        Ok(Self { items, starts })
    }

    /// The number of lists.
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// One list.
    #[inline]
    pub fn get(&self, index: usize) -> &[T] {
        let bounds = &self.starts[index..index + 2];
        &self.items[bounds[0] as usize..bounds[1] as usize]
    }

    /// One list, to be changed.
    pub fn get_mut(&mut self, index: usize) -> &mut [T] {
        &mut self.items[self.starts[index] as usize..self.starts[index + 1] as usize]
    }

    /// All lists.
    pub fn iter(&self) -> impl Iterator<Item = &[T]> + Clone {
        (0..self.len()).map(|index| self.get(index))
    }
}

/// Makes [`Lists`] one after another. A failure to write shows in [`Self::finish`].
pub struct ListsWriter<T> {
    items: ArrayWriter<T>,
    starts: ArrayWriter<u64>,
}

impl<T: Pod> ListsWriter<T> {
    /// A writer without lists.
    pub fn new(scratch: &Scratch) -> Self {
        let mut starts = ArrayWriter::new(scratch);
        starts.push(0);
        Self { items: ArrayWriter::new(scratch), starts }
    }

    /// The number of lists so far.
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// Appends a list.
    pub fn push(&mut self, list: &[T]) {
        self.items.extend(list);
        self.starts.push(self.items.len() as u64);
    }

    /// All the lists.
    pub fn finish(self) -> Result<Lists<T>, FileError> {
        Ok(Lists { items: self.items.finish()?, starts: self.starts.finish()? })
    }
}
