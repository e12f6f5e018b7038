use crate::cli::flags::JSON;
use crate::cli::{Args, Arity, Command, Verb};
use crate::commands::context::Context;
use crate::error::Result;
use crate::files::Access;
use crate::store::Store;
use crate::store::upkeep::Amount;
use crate::ui;

pub const STORE: Command = Command {
    verb: Verb::Store,
    name: "store",
    aliases: &[],
    usage: "path|status",
    summary: "Print where the store is, or what it holds",
    flags: &[&[JSON]],
    words: Arity::Between(1, 1),
    run,
};

fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    if args.action(&["path", "status"])? == "path" {
        let path = context.settings.store()?.display().to_string();
        if args.flags.json {
            ui::json(&serde_json::json!({ "path": path }))
        } else {
            ui::line(path)
        }
        return Ok(0);
    }
    let status = Store::open(&context.settings, Access::Shared)?.status()?;
    if args.flags.json {
        ui::json(&status);
        return Ok(0);
    }
    let sized = |label: &str, amount: Amount| {
        vec![label.to_owned(), amount.count.to_string(), ui::size(amount.bytes)]
    };
    ui::line(ui::bold(&status.path));
    ui::lines(ui::table(&[
        sized("objects", status.objects),
        sized("unpacked trees", status.extracted),
        sized("shared trees", status.trees),
        vec!["kept builds".into(), status.builds.to_string()],
        sized("graphs", status.graphs),
        sized("temp files", status.temp),
        vec!["known projects".into(), status.projects.to_string()],
        vec!["imported bundles".into(), status.bundles.to_string()],
    ]));
    Ok(0)
}
