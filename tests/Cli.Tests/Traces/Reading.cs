using System.Text;
using Orleans.AdaptiveCache.Cli.Traces;

namespace Orleans.AdaptiveCache.Cli.Tests.Traces;

internal static class Reading
{
    public static TraceRequest[] Read(string text, TraceOptions options = null, string name = "trace") =>
        Read(Encoding.UTF8.GetBytes(text), options, name);

    public static TraceRequest[] Read(byte[] bytes, TraceOptions options = null, string name = "trace") =>
        [.. TraceReader.Read(new MemoryStream(bytes), name, options ?? new TraceOptions())];

    public static TraceRequest[] Keys(params string[] keys) => [.. keys.Select(key => TraceRequest.For(key))];

    public static void AssertRefused(string cause, Func<TraceRequest[]> read) =>
        Assert.Contains(cause, Assert.Throws<InvalidDataException>(read).Message);
}
