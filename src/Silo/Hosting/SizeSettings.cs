using System.Globalization;
using System.Text.RegularExpressions;

namespace Orleans.AdaptiveCache.Silo;

/// <summary>Lets sizes be written like <c>512MB</c> or <c>1.5 GiB</c>. As in the tool, both spellings are powers of 1,024.</summary>
internal static partial class SizeSettings
{
    private const string Units = "KMGT";

    private static readonly string[] Endings = [":Capacity", ":MemoryLimit", "Bytes", ":CompressionThreshold"];

    public static void ExpandUnits(IConfiguration configuration)
    {
        foreach (var (path, value) in configuration.GetSection(CacheSections.Root).AsEnumerable().ToList())
        {
            if (Endings.Any(ending => path.EndsWith(ending, StringComparison.OrdinalIgnoreCase))
                && Size().Match(value ?? "") is { Success: true } size)
            {
                if (path.EndsWith(Endings[0], StringComparison.OrdinalIgnoreCase)
                    && configuration.GetValue<CapacityUnit>(path + "Unit") != CapacityUnit.Bytes)
                {
                    throw new InvalidOperationException(
                        $"{path} is {value}, but that cache counts entries. Give a plain number, or set {path}Unit to Bytes.");
                }

                var unit = 1024L << (10 * Units.IndexOf(size.Groups["unit"].Value, StringComparison.OrdinalIgnoreCase));
                configuration[path] = decimal.Floor(decimal.Parse(size.Groups["number"].Value, CultureInfo.InvariantCulture) * unit)
                    .ToString(CultureInfo.InvariantCulture);
            }
        }
    }

    [GeneratedRegex(
        @"^(?<number>[0-9]{1,12}(\.[0-9]{1,6})?) ?(?<unit>[KMGT])i?B$",
        RegexOptions.IgnoreCase | RegexOptions.CultureInvariant)]
    private static partial Regex Size();
}
