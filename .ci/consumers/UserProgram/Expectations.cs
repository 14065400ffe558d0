using System.Runtime.CompilerServices;

namespace UserProgram;

internal static class Expectations
{
    public static int Failures { get; private set; }

    public static void Expect(bool holds, [CallerArgumentExpression(nameof(holds))] string description = "")
    {
        if (!holds)
        {
            Failures++;
            Console.WriteLine($"Not so: {description}");
        }
    }

    public static async Task ExpectSoonAsync(Func<Task<bool>> holds, [CallerArgumentExpression(nameof(holds))] string description = "")
    {
        using var patience = new CancellationTokenSource(TimeSpan.FromSeconds(30));
        while (!await holds() && !patience.IsCancellationRequested)
        {
            await Task.Delay(20);
        }

        Expect(!patience.IsCancellationRequested, description);
    }
}
