using System.IO.Compression;
using System.Text;
using ZstdSharp;
using ZstdSharp.Unsafe;
using static Orleans.AdaptiveCache.Cli.Tests.Traces.Reading;

namespace Orleans.AdaptiveCache.Cli.Tests.Traces;

public sealed class CompressionTests
{
    // seq 0 99 | xz | base64
    private const string Xz =
        "/Td6WFoAAATm1rRGAgAhARYAAAB0L+Wj4AEhAJJdABgCgmi12UuzNxy2Ehcivi+KbkJqIZCQQja+OVAeRtuz8MdkANee8UY+JGMga3u0GF0CVZIx9JKUMWY+" +
        "BPsn4sAt1pleJiruUg82s7HaSlzVTY3zx9LV2MEUFYXLMjQBIfqi8DOFLUIt"
        + "clOamLiedG2kLdNFi5DzAC9b6PqCCKS9GNL+Uodn4Jw8s8IwGXs+VIUEAAAA+1bOUPMz5uUAAa4BogIAABOIxTmxxGf7AgAAAAAEWVo=";

    private static readonly byte[] Plain = Encoding.UTF8.GetBytes(string.Concat(Enumerable.Range(0, 100).Select(number => $"{number}\n")));

    public static TheoryData<string> Codecs => ["gzip", "zstd", "xz"];

    [Theory]
    [MemberData(nameof(Codecs))]
    public void Compressed_files_read_like_plain_ones(string codec) => Assert.Equal(Read(Plain), Read(Compress(codec)));

    [Theory]
    [MemberData(nameof(Codecs))]
    public void Joined_archives_are_read_to_the_end(string codec) =>
        Assert.Equal(Read([.. Plain, .. Plain]), Read([.. Compress(codec), .. Compress(codec)]));

    [Theory]
    [MemberData(nameof(Codecs))]
    public void An_archive_cut_at_any_byte_is_refused(string codec)
    {
        var file = Compress(codec);
        for (var length = 5; length < file.Length; length++)
        {
            AssertRefused($"the {codec} data is truncated or corrupt", () => Read(file[..length]));
        }
    }

    [Theory]
    [MemberData(nameof(Codecs))]
    public void A_flipped_bit_never_changes_the_keys_silently(string codec)
    {
        for (var position = 0; position < Compress(codec).Length; position++)
        {
            var file = Compress(codec);
            file[position] ^= 4;
            var failure = Record.Exception(() => Assert.Equal(Read(Plain), Read(file)));
            Assert.True(failure is null or InvalidDataException, $"Byte {position}: {failure}");
        }
    }

    [Fact]
    public void A_workbook_is_named_as_such() => AssertRefused("Excel workbook", () => Read([0x50, 0x4B, 3, 4, 20, 0]));

    internal static byte[] Compress(string codec)
    {
        if (codec == "xz")
        {
            return Convert.FromBase64String(Xz);
        }

        if (codec == "zstd")
        {
            using var compressor = new Compressor();
            compressor.SetParameter(ZSTD_cParameter.ZSTD_c_checksumFlag, 1);
            return compressor.Wrap(Plain).ToArray();
        }

        using var file = new MemoryStream();
        using (var gzip = new GZipStream(file, CompressionLevel.Optimal))
        {
            gzip.Write(Plain);
        }

        return file.ToArray();
    }
}
