//! `hipec convert`: any input as a trace in another format.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use hipec::sim::trace::{Compression, Format, TraceWriter, WriteOptions};
use hipec::sim::{Batch, Source};

use crate::cli::input::{InputArgs, formats};
use crate::cli::output::OutputFile;
use crate::cli::{Error, Result, messages, text};

const EXAMPLES: &str = "\
Examples:
  hipec convert program.lackey -o program.pages.zst
  hipec convert --workload zipf:refs=20M --to oracle-general -o zipf.bin
  hipec convert requests.csv --column key | head";

/// Write an input as a trace in another format
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(flatten)]
    input: InputArgs,
    /// The file to write, or - for standard output
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    output: PathBuf,
    /// The format to write [default: the one that FILE's extension names, or pages]
    #[arg(long, value_name = "FORMAT", ignore_case = true, value_parser = formats(Format::WRITABLE))]
    to: Option<Format>,
    /// Compress with gzip, zstd or xz [default: by FILE's extension]
    #[arg(long, value_name = "METHOD")]
    compress: Option<Compression>,
    /// Write each request of a disk's trace as one object with its size, as --bytes reads it
    #[arg(long)]
    objects: bool,
}

pub(crate) fn run(args: Args) -> Result {
    let (format, compression) = implied_by(&args.output);
    let mut options = WriteOptions::new(args.to.or(format).unwrap_or(Format::Pages));
    options.compression = args.compress.or(compression);
    options.page_size = args.input.source.page_size;
    let at_terminal = args.output.as_os_str() == "-" && io::stdout().is_terminal();
    if at_terminal && (options.format.is_binary() || options.compression.is_some()) {
        return Err(Error::usage("the output is binary; give -o FILE or a pipe"));
    }

    let mut input = args.input.open()?;
    let has_place = matches!(options.format, Format::Csv | Format::OracleGeneral);
    options.sizes = args.objects || (has_place && input.has_objects());
    if options.sizes {
        input.keep_sizes("--objects")?;
    } else if input.has_objects() || input.ignored_mean_size().is_some() {
        let remedy = if has_place { "give --size-column" } else { "write csv or oracle-general" };
        messages::note(format!("the objects' sizes are left out; {remedy} to keep them"));
    }
    // A format of addresses or sizes is written with the page size, which then has its effect.
    input.check_page_size(
        !options.sizes && matches!(options.format, Format::Addr | Format::OracleGeneral),
    );
    if at_terminal {
        input.hide_progress();
    }
    let mut output = OutputFile::create(&args.output, &args.input.trace)?;
    let mut writer = TraceWriter::new(args.output.display().to_string(), &mut output, &options)?;
    let mut batch = Batch::default();
    while input.fill(&mut batch)? {
        writer.write(&batch)?;
    }
    let written = writer.finish()?;
    output.commit(&[])?;
    written.warning().into_iter().for_each(messages::warning);
    if !input.about.names.is_empty() {
        messages::note("keys that are text are written as page numbers, and lose their names");
    }
    let references = text::plural(written.references, "reference");
    messages::note(format!("wrote {references} of {} as {}", input.about, options.format));
    Ok(())
}

/// The format and compression that a name such as `trace.csv.gz` stands for.
fn implied_by(path: &Path) -> (Option<Format>, Option<Compression>) {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let mut extensions: Vec<_> = name.split('.').skip(1).collect();
    let compression = Compression::for_path(path);
    extensions.pop_if(|_| compression.is_some());
    extensions.pop_if(|last| *last == "bin");
    let format = extensions.last().and_then(|&extension| match extension {
        "oracle" | "oraclegeneral" => Some(Format::OracleGeneral),
        _ => extension.parse().ok(),
    });
    (format, compression)
}
