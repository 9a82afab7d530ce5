//! Warnings go to the log, and also to the step that is running, which keeps them with its result.

use std::cell::RefCell;

use tracing::instrument::WithSubscriber;
use tracing::subscriber::NoSubscriber;

tokio::task_local! {
    static KEPT: RefCell<Vec<String>>;
}

/// Like `tracing::warn!`, but the warning is kept too, whether or not anyone listens to the log.
macro_rules! warning {
    ($($message:tt)*) => {
        $crate::base::warnings::give(format!($($message)*))
    };
}
pub(crate) use warning;

pub fn give(message: String) {
    let message = super::secrets::without_signatures(&message);
    tracing::warn!("{message}");
    // Outside `keeping`, the log is all there is.
    let _ = KEPT.try_with(|kept| kept.borrow_mut().push(message));
}

/// Runs `work`, inside which [`take`] gives its warnings and those of no other job in this process.
pub async fn keeping<T>(work: impl Future<Output = T>) -> T {
    KEPT.scope(RefCell::default(), work).await
}

/// Runs `work` without a word, for what has said all that it has to say once already.
pub async fn muted<T>(work: impl Future<Output = T>) -> T {
    keeping(work).with_subscriber(NoSubscriber::new()).await
}

/// The warnings given since the last call.
pub fn take() -> Vec<String> {
    KEPT.try_with(RefCell::take).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn jobs_that_run_together_keep_their_own_warnings() {
        let job = |name: &'static str| {
            keeping(async move {
                warning!("{name} 1");
                tokio::task::yield_now().await;
                warning!("{name} 2");
                take()
            })
        };
        assert_eq!(
            tokio::join!(job("a"), job("b")),
            (vec!["a 1".into(), "a 2".into()], vec!["b 1".into(), "b 2".into()])
        );
    }
}
