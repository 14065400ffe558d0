using System.IO.Compression;
using ZstdSharp;
using ZstdSharp.Unsafe;

namespace Orleans.AdaptiveCache.Cli.Traces;

/// <summary>Undoes the compression that a file's first bytes announce, and reports damage in one way for every codec.</summary>
internal sealed class DecompressedStream(string codec, Stream decoder) : ReadOnlyStream
{
    // Published traces are often packed with zstd --long=31.
    private const int LargestZstdWindowLog = 31;

    // Without this switch, GZipStream takes a truncated file for a complete one.
    static DecompressedStream() => AppContext.SetSwitch("System.IO.Compression.UseStrictValidation", true);

    public static Stream Open(PeekedStream file) => file.Head switch
    {
        [0x1F, 0x8B, ..] => new DecompressedStream("gzip", new GZipStream(file, CompressionMode.Decompress)),
        [0x28, 0xB5, 0x2F, 0xFD, ..] or [>= 0x50 and <= 0x5F, 0x2A, 0x4D, 0x18, ..] => new DecompressedStream("zstd", OpenZstd(file)),
        [0xFD, 0x37, 0x7A, 0x58, 0x5A, ..] => new DecompressedStream("xz", new JoinedXzStream(file)),
        [0x50, 0x4B, 3, 4, ..] => throw Unsupported("a zip archive or an Excel workbook"),
        [0x42, 0x5A, 0x68, _, 0x31, 0x41, 0x59, ..] => throw Unsupported("compressed with bzip2"),
        [0x04, 0x22, 0x4D, 0x18, ..] => throw Unsupported("compressed with LZ4"),
        _ => file,
    };

    public override int Read(Span<byte> buffer)
    {
        try
        {
            return decoder.Read(buffer);
        }
        catch (Exception exception) when (exception is not OutOfMemoryException)
        {
            // The decoders share no exception type, and some meet damage with an index out of range.
            throw new InvalidDataException($"the {codec} data is truncated or corrupt.", exception);
        }
    }

    protected override void Dispose(bool disposing)
    {
        if (disposing)
        {
            decoder.Dispose();
        }

        base.Dispose(disposing);
    }

    private static DecompressionStream OpenZstd(Stream file)
    {
        var stream = new DecompressionStream(file, checkEndOfStream: true);
        stream.SetParameter(ZSTD_dParameter.ZSTD_d_windowLogMax, LargestZstdWindowLog);
        return stream;
    }

    private static InvalidDataException Unsupported(string kind) =>
        new($"the file is {kind}. Unpack it or save it as CSV; gzip, zstd and xz are read directly.");
}
