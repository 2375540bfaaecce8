//! Python's holds on open databases, and opening one that this process already has open.

use std::path::Path;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use strabo::{Database, Error};

/// `None` once it is closed.
type Slot = Mutex<Option<Database>>;

/// The one lasting hold on a file. Layers and queries go through it at each use, so that closing
/// it frees the file whatever objects Python still has.
#[derive(Clone)]
pub struct Handle(Arc<Slot>);

impl Handle {
    pub fn get(&self) -> strabo::Result<Database> {
        self.0.lock().clone().ok_or_else(|| Error::invalid("the database is closed: open it again"))
    }

    pub fn is_same(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

/// The options that a database which is already open cannot be given.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Wishes {
    pub shared: bool,
    pub buffer_size: Option<usize>,
    pub threads: Option<usize>,
}

/// The handles that `open` has given out for one database.
struct Family {
    wishes: Wishes,
    /// Each with a sign of life of its [`Owner`]. Layers can keep a handle without one.
    members: Mutex<Vec<(Weak<Slot>, Weak<()>)>>,
}

/// Locked only with the GIL, so that no fork finds it locked.
static FAMILIES: Mutex<Vec<Arc<Family>>> = Mutex::new(Vec::new());

impl Family {
    fn database(&self) -> Option<Database> {
        self.members.lock().iter().find_map(|(slot, _)| slot.upgrade()?.lock().clone())
    }

    fn admit(self: &Arc<Self>, database: Database, warning: Option<String>) -> Owner {
        let handle = Handle(Arc::new(Mutex::new(Some(database))));
        let alive = Arc::new(());
        let mut members = self.members.lock();
        members.retain(|(slot, _)| slot.strong_count() > 0);
        members.push((Arc::downgrade(&handle.0), Arc::downgrade(&alive)));
        Owner { handle, warning, family: self.clone(), _alive: alive }
    }
}

/// What one call of `open` has got. Closing it leaves the database open for the other owners.
pub struct Owner {
    pub handle: Handle,
    /// What it has asked for in vain.
    pub warning: Option<String>,
    family: Arc<Family>,
    _alive: Arc<()>,
}

impl Owner {
    /// The first owner of a database.
    pub fn first(database: Database, wishes: Wishes) -> Self {
        let family = Arc::new(Family { wishes, members: Mutex::default() });
        let mut families = FAMILIES.lock();
        families.retain(|family| family.database().is_some());
        families.push(family.clone());
        family.admit(database, None)
    }

    /// One more owner of the database that shuts other writers out of `path`, if this process has it.
    pub fn further(path: &Path, wishes: Wishes) -> Option<Self> {
        FAMILIES.lock().iter().find_map(|family| {
            let database = family.database().filter(|database| database.is_sole_writer_of(path))?;
            let warning = (wishes != Wishes::default() && wishes != family.wishes).then(|| {
                let kept = "`shared`, `buffer_size` and `threads` stay as they were";
                format!("{} is already open in this process, so {kept}", path.display())
            });
            Some(family.admit(database, warning))
        })
    }

    /// Gives up its hold, and if no other owner has one, the holds that only layers keep.
    pub fn release(&self) -> Vec<Database> {
        let mut released = Vec::from_iter(self.handle.0.lock().take());
        let mut members = self.family.members.lock();
        members.retain(|(slot, _)| slot.upgrade().is_some_and(|slot| slot.lock().is_some()));
        if members.iter().all(|(_, owner)| owner.strong_count() == 0) {
            released
                .extend(members.drain(..).filter_map(|(slot, _)| slot.upgrade()?.lock().take()));
        }
        released
    }
}
