using System.Globalization;
using System.Text;

namespace Orleans.AdaptiveCache.Partitions;

/// <summary>A counter's value is its decimal digits, which is also its JSON, so any kind of caller can read and set it.</summary>
internal static class CounterText
{
    private const int MaxLength = 20;

    public static byte[] Write(long count) => Encoding.ASCII.GetBytes(count.ToString(CultureInfo.InvariantCulture));

    /// <summary>Accepts only what <see cref="Write"/> gives, so that text such as "007" is not rewritten as a number.</summary>
    public static bool TryRead(PartitionMemory memory, in Resident entry, out long count)
    {
        count = 0;
        if ((entry.StoredValue?.Length ?? memory.ValueOf(entry).Length) > MaxLength)
        {
            return false;
        }

        var text = memory.CopyValue(entry);
        return long.TryParse(text, NumberStyles.AllowLeadingSign, CultureInfo.InvariantCulture, out count)
            && text.AsSpan().SequenceEqual(Write(count));
    }
}
