//! The request that a thread is working on, so that a wait deep below it ends when it does.

use std::cell::RefCell;

use crate::error::Result;

/// Fails once its request is over.
type Check = Box<dyn Fn() -> Result<()>>;

thread_local! {
    static CURRENT: RefCell<Vec<Check>> = const { RefCell::new(Vec::new()) };
}

/// Does work for a request, which may be a part of another.
pub(crate) fn within<T>(check: impl Fn() -> Result<()> + 'static, work: impl FnOnce() -> T) -> T {
    struct Leave;
    impl Drop for Leave {
        fn drop(&mut self) {
            CURRENT.with_borrow_mut(Vec::pop);
        }
    }
    CURRENT.with_borrow_mut(|checks| checks.push(Box::new(check)));
    let _leave = Leave;
    work()
}

/// Fails if the request is over. It is called in each wait, and between that and any commit.
pub(crate) fn check() -> Result<()> {
    CURRENT.try_with(|it| it.borrow().iter().try_for_each(|check| check())).unwrap_or(Ok(()))
}

/// Whether [`check`] can ever fail.
pub(crate) fn can_end() -> bool {
    CURRENT.try_with(|checks| !checks.borrow().is_empty()).unwrap_or(false)
}
