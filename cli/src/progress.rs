//! A progress bar on standard error, if that is a terminal.

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

/// The bar is cleared when its last clone is dropped.
#[derive(Clone)]
pub(crate) struct Bar(ProgressBar);

impl Bar {
    pub(crate) fn of_bytes() -> Self {
        Self::new("{bytes}/{total_bytes}, {bytes_per_sec}")
    }

    pub(crate) fn of_users() -> Self {
        Self::new("{pos}/{len} users")
    }

    fn new(figures: &str) -> Self {
        let style = ProgressStyle::with_template(&format!("{{msg:9}} [{{wide_bar}}] {figures}"));
        let bar =
            ProgressBar::with_draw_target(None, ProgressDrawTarget::stderr()).with_finish(ProgressFinish::AndClear);
        Self(bar.with_style(style.expect("the template is well formed").progress_chars("=> ")))
    }

    pub(crate) fn show(&self, stage: &'static str, done: u64, total: u64) {
        if self.0.message() != stage || self.0.length() != Some(total) {
            self.0.set_message(stage);
            self.0.set_length(total);
            self.0.set_position(done);
            self.0.reset_eta();
        }
        self.0.set_position(done);
    }
}
