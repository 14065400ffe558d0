using System.Globalization;
using System.Runtime.InteropServices;
using System.Text.RegularExpressions;

namespace Orleans.AdaptiveCache.Budgeting;

/// <summary>A read-only part of a loaded library whose pages all equal its file, so that the kernel can map any of them again.</summary>
/// <param name="Start">Its address.</param>
/// <param name="End">The address after it.</param>
/// <param name="Source">Its offset, device, inode and path, which tell it from a later mapping in the same place.</param>
internal readonly partial record struct CodeMapping(nuint Start, nuint End, string Source)
{
    private const int AdviceDontNeed = 4;

    /// <returns>Those of this process; none where the system does not tell.</returns>
    public static List<CodeMapping> List()
    {
        try
        {
            return OperatingSystem.IsLinux() ? Parse(File.ReadLines("/proc/self/smaps")) : [];
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException)
        {
            return [];
        }
    }

    /// <param name="lines">In the format of proc_pid_smaps(5): a line for each mapping, followed by its counts.</param>
    public static List<CodeMapping> Parse(IEnumerable<string> lines)
    {
        List<CodeMapping> unchanged = [];
        var library = Match.Empty;
        var hasOwnPages = false;
        foreach (var line in lines)
        {
            if (line.Split(' ', StringSplitOptions.RemoveEmptyEntries) is not [var name, var count, ..])
            {
                continue;
            }

            if (!name.EndsWith(':'))
            {
                library = LibraryLine().Match(line);
                hasOwnPages = false;
            }

            // Pages that the process has written to, as a debugger does, are counted as anonymous or as swapped out.
            hasOwnPages |= name is "Anonymous:" or "Swap:" && count != "0";
            if (name == "Swap:" && library.Success && !hasOwnPages)
            {
                unchanged.Add(new(AddressIn(library, "start"), AddressIn(library, "end"), library.Groups["source"].Value));
            }
        }

        return unchanged;
    }

    /// <summary>Leaves its pages to the kernel's file cache. If the kernel declines, they merely stay resident.</summary>
    public void Release() => _ = Advise(Start, End - Start, AdviceDontNeed);

    private static nuint AddressIn(Match line, string group) =>
        nuint.Parse(line.Groups[group].ValueSpan, NumberStyles.HexNumber, CultureInfo.InvariantCulture);

    // Machine code, or an assembly that is mapped as it is on disk.
    [GeneratedRegex(@"^(?<start>[0-9a-f]+)-(?<end>[0-9a-f]+) r-(xp|-s) (?<source>.* /.*\.(dll|so(\.\d+)*))$")]
    private static partial Regex LibraryLine();

    [LibraryImport("libc", EntryPoint = "madvise")]
    private static partial int Advise(nuint start, nuint length, int advice);
}
